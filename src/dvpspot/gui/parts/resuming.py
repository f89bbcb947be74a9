"""Reopening at the place, zoom and mode where the project was left. `opening` sees to the pair."""

from contextlib import suppress

from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Origin
from dvpspot.gui.commands import Command
from dvpspot.gui.delay import Delay
from dvpspot.gui.left_off import LeftOff, ground_of
from dvpspot.gui.session import Session
from dvpspot.render.outputs import StereoMode

COMMANDS: tuple[Command, ...] = ()
_STEREO_MODES = tuple(f"mode_{mode}" for mode in StereoMode)
_SWITCHES = ("roam", "hand_over", "follow")
_SETTLED_MS = 3000


def install(session: Session) -> None:
    plotter, project = session.plotter, session.project
    kept = LeftOff.of(session.preferences, project.path)

    def keep() -> None:
        nonlocal kept
        # A lone scene that was shown for want of a pair is no choice of the operator's.
        names = plotter.view.pair.names
        numbers = [project.scenes.numbers.get(name, 0) if project.scenes.pairs else 0 for name in names]
        modes = [name for name in (*_STEREO_MODES, *_SWITCHES) if session.actions[name].isChecked()]
        place, view = plotter.mark.geographic.tolist(), plotter.view
        left = LeftOff(numbers, place, view.zoom, float(view.y_parallax_m), modes, ground_of(plotter.setup))
        if left != kept:
            (kept := left).keep(session.preferences, project.path)

    if kept:
        _resume(session, kept)
    settled = Delay(session, _SETTLED_MS, keep)  # also after a crash
    plotter.changed.connect(settled.once_settled)
    plotter.pair_changed.connect(keep)  # a project that is opened afresh reads it before this one closes
    session.closing.connect(keep)
    session.on_close(settled.stop)


def _resume(session: Session, left: LeftOff) -> None:
    plotter, project = session.plotter, session.project
    with suppress(DvpspotError):  # no scene shows the place any more
        xyz = project.ground.from_geographic(left.place)
        is_same_pair = {*(left.pair(project.scenes) or ())} == {*plotter.view.pair.names}
        plotter.go_to(*xyz.tolist(), origin=Origin.HELD)
        if is_same_pair and not plotter.oriented:
            plotter.set_y_parallax(left.y_parallax_m)
        plotter.set_zoom(left.zoom)
    for name in (*_STEREO_MODES, *_SWITCHES):
        action, wanted = session.actions[name], name in left.modes
        if action.isEnabled() and action.isChecked() != wanted and (wanted or name in _SWITCHES):
            action.trigger()
