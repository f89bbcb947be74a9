"""The ways to capture: snapping, streaming, the Z lock, and measuring."""

from functools import partial

from dvpspot.errors import DvpspotError, Refusal
from dvpspot.features.rules import next_contour
from dvpspot.gui import dialogs
from dvpspot.gui.commands import Command
from dvpspot.gui.session import Session
from dvpspot.gui.theme import ACCENT
from dvpspot.plotter.snapping import KINDS, Kind, Mode
from dvpspot.plotter.tools.draw import DrawTool
from dvpspot.plotter.tools.measure import MeasureTool
from dvpspot.plotter.tools.tool import Tool

_INTERVAL, _TOLERANCE = "contour_interval_m", "stream_tolerance_m"  # the project's settings
_TARGETS = {"end": "Snap to ends", "vertex": "Snap to vertices", "edge": "Snap to edges"}
_SNAPPING = {"off": "No snapping.", "3d": "Snapping in 3D.", "plan": "Snapping in plan: Z is the mark's."}

COMMANDS = (
    Command("close_line", "Close the line", "Capture", ("C",)),
    Command("continue_line", "Continue a line", "Capture", ("E",)),
    Command("stream", "Stream", "Capture/manner", ("D",), "draw", checkable=True, toolbar=True),
    Command("tolerance", "Streaming tolerance…", "Capture/manner"),
    Command("rules", "Level, square and downhill rules", "Capture/manner", ("Q",), checkable=True),
    Command("snap", "Snap", "Capture/snap", ("S",), "magnet", checkable=True, toolbar=True),
    Command("snap_plan", "Snap in plan only", "Capture/snap", ("Shift+S",), checkable=True),
    *(Command(f"snap_{kind}", title, "Capture/snap", checkable=True) for kind, title in _TARGETS.items()),
    Command("z_lock", "Lock Z", "Mark/lock", ("L",), "lock-outline", checkable=True, toolbar=True),
    Command("lock_at", "Lock Z at a contour…", "Mark/lock", ("Shift+L",)),
    Command("contour_up", "Next contour up", "Mark/lock", ("Ctrl+PgUp",)),
    Command("contour_down", "Next contour down", "Mark/lock", ("Ctrl+PgDown",)),
    Command("measure", "Measure", "Capture/last", ("M",), "ruler", checkable=True, toolbar=True),
)


def install(session: Session) -> None:
    _install_drawing(session)
    _install_snapping(session)
    _install_z_lock(session)


def _install_drawing(session: Session) -> None:
    plotter, capture = session.plotter, session.plotter.capture

    def close_line() -> None:
        if isinstance(plotter.tool, DrawTool):
            plotter.act(plotter.tool.close)

    def continue_line() -> None:
        if isinstance(plotter.tool, DrawTool) and len(plotter.tool.in_hand):
            raise Refusal("Finish the line in hand first.")
        plotter.use(DrawTool.continuing(plotter))

    def stream(streaming: bool) -> None:
        capture.streaming = streaming
        session.say(
            f"Streaming, within {capture.tolerance_m:.2f} m in 3D." if streaming else "Point by point."
        )
        plotter.tool_changed.emit()

    def set_tolerance(metres: float) -> None:
        if metres <= 0:
            raise DvpspotError("The tolerance must be more than 0 m.")
        capture.chosen_tolerance_m = metres
        session.project.settings.put(_TOLERANCE, metres)

    def ask_tolerance() -> None:
        values = {"Tolerance (m)": capture.tolerance_m}
        about = "How far in 3D a line may stray from the mark's path."
        dialogs.numbers.NumbersDialog(session.window, "Streaming", values, set_tolerance, about).open()

    def use_rules(used: bool) -> None:
        capture.use_rules = used
        session.say(
            "The classes' rules apply." if used else "No rules: features are stored as they are drawn."
        )

    capture.chosen_tolerance_m = session.project.settings.get(_TOLERANCE)
    session.bind("close_line", close_line)
    session.bind("continue_line", continue_line)
    session.bind("stream", stream)
    session.bind("tolerance", ask_tolerance)
    session.bind("rules", use_rules, checked=True)
    measure = session.bind("measure", lambda on: plotter.use(MeasureTool(plotter) if on else Tool(plotter)))
    plotter.tool_changed.connect(lambda: measure.setChecked(isinstance(plotter.tool, MeasureTool)))


def _install_snapping(session: Session) -> None:
    snapping, preferences = session.plotter.snapping, session.preferences
    defaults = {"snap": True, "snap_plan": False} | {f"snap_{kind}": True for kind in KINDS}

    def take_up() -> None:
        on = {name: session.actions[name].isChecked() for name in defaults}
        mode: Mode = "off" if not on["snap"] else "plan" if on["snap_plan"] else "3d"
        kinds: set[Kind] = {kind for kind in KINDS if on[f"snap_{kind}"]}
        snapping.mode, snapping.kinds = mode, kinds
        session.plotter.changed.emit()

    def switch(name: str, on: bool) -> None:
        preferences.set(name, on)
        take_up()
        session.say(_SNAPPING[snapping.mode])

    for name, default in defaults.items():
        session.bind(name, partial(switch, name), checked=preferences.get(name, default))
    take_up()


def _install_z_lock(session: Session) -> None:
    plotter, settings = session.plotter, session.project.settings

    def interval_m() -> float:
        return float(settings.get(_INTERVAL, 10.0))

    def lock_at(z: float, interval: float) -> None:
        if interval <= 0:
            raise DvpspotError("The interval must be more than 0 m.")
        settings.put(_INTERVAL, interval)
        plotter.lock_at_contour(z)

    def ask() -> None:
        interval = interval_m()
        values = {"Z (m)": round(plotter.mark.z / interval) * interval, "Contour interval (m)": interval}
        dialogs.numbers.NumbersDialog(session.window, "Lock Z", values, lock_at).open()

    def show() -> None:
        lock.setChecked(plotter.z_locked)
        session.messages.set_badge("z_lock", "Z LOCKED" if plotter.z_locked else None, ACCENT)

    lock = session.bind("z_lock", lambda on: plotter.lock_z(plotter.mark.z if on else None))
    session.bind("lock_at", ask)
    session.bind("contour_up", lambda: plotter.lock_at_contour(next_contour(plotter.mark.z, interval_m())))
    session.bind("contour_down", lambda: plotter.lock_at_contour(next_contour(plotter.mark.z, -interval_m())))
    plotter.tool_changed.connect(show)
