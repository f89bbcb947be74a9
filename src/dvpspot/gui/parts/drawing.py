"""The Draw menu: arcs, circles, curves, holes, parallels, tracing, typed values, and the proposed line."""

from functools import partial

from dvpspot.errors import Refusal
from dvpspot.gui import dialogs
from dvpspot.gui.commands import Command
from dvpspot.gui.session import Session
from dvpspot.plotter.plotter import Plotter
from dvpspot.plotter.tools.draw import DrawTool
from dvpspot.plotter.tools.in_hand import MANNERS, Manner
from dvpspot.plotter.tools.parallel import Kind, ParallelTool
from dvpspot.plotter.tools.shaping import Typed
from dvpspot.plotter.tools.tool import Tool

_KINDS: tuple[Kind, ...] = ("parallel", "edges", "other_edge")
_REFERENCE = "bearing_reference"  # a preference

COMMANDS = (
    Command("draw_arc", "Arc through three points", "Draw", ("Shift+A",), checkable=True),
    Command("draw_curve", "Smooth curve", "Draw", ("Shift+C",), checkable=True),
    Command("draw_circle", "Circle through three points", "Draw", ("O",), checkable=True),
    Command("draw_radius", "Circle by centre and radius", "Draw", ("Ctrl+Shift+O",), checkable=True),
    Command("draw_trace", "Trace along a feature", "Draw", ("Shift+T",), checkable=True),
    Command("hole", "Hole in a polygon", "Draw", ("H",), checkable=True),
    Command("typed", "Type a length, bearing or height…", "Draw", ("Shift+G",)),
    Command("draw_parallel", "Parallel", "Draw/beside", ("Shift+P",), checkable=True),
    Command("draw_edges", "Both edges from a centre line", "Draw/beside", ("Shift+D",), checkable=True),
    Command("draw_other_edge", "Other edge of a road", "Draw/beside", ("Ctrl+Shift+D",), checkable=True),
    Command("draw_follow", "Follow a road or edge", "Draw/follow", ("Y",), checkable=True),
    Command("follow_other", "Switch between a road's middle and an edge", "Draw/follow", ("Shift+Y",)),
)


def install(session: Session) -> None:
    plotter = session.plotter

    def show() -> None:
        tool = plotter.tool
        line = tool.in_hand.line if isinstance(tool, DrawTool) else None
        in_use = line.manner if line else tool.kind if isinstance(tool, ParallelTool) else None
        for name in (*MANNERS[1:], *_KINDS):
            session.actions[f"draw_{name}"].setChecked(name == in_use)
        session.actions["hole"].setChecked(bool(line and line.is_hole))

    def add_typed(tool: DrawTool, typed: Typed) -> None:
        plotter.act(lambda: tool.add_typed(typed))
        session.preferences.set(_REFERENCE, typed.reference)

    def ask() -> None:
        tool = plotter.tool
        if isinstance(tool, DrawTool):
            reference = session.preferences.get(_REFERENCE, "grid")
            dialogs.typed_vertex.TypedVertexDialog(session.window, reference, partial(add_typed, tool)).open()
        elif isinstance(tool, ParallelTool) and tool.is_engaged:
            values = {f"{tool.measure.title()} (m)": tool.remembered_m or 5.0, "Rise (m)": 0.0}
            about = "About the centre line." if tool.kind == "edges" else "On the side where the mark is."
            store = tool.store
            dialogs.numbers.NumbersDialog(
                session.window, "Parallel", values, lambda *both: plotter.act(lambda: store(*both)), about
            ).open()
        else:
            raise Refusal("Pick a class to digitize, or the line for a parallel, before typing its values.")

    for manner in MANNERS[1:]:
        session.bind(f"draw_{manner}", lambda on, own=manner: plotter.act(lambda: _draw(plotter, own, on)))
    for kind in _KINDS:
        session.bind(f"draw_{kind}", lambda on, own=kind: plotter.act(lambda: _beside(plotter, own, on)))
    session.bind("hole", lambda on: plotter.act(lambda: _hole(plotter, on)))
    session.bind("typed", ask)
    session.bind("follow_other", lambda: plotter.act(lambda: _switch(plotter)))
    plotter.tool_changed.connect(show)
    show()


def _draw(plotter: Plotter, manner: Manner, on: bool) -> None:
    classes = plotter.project.classes
    if manner == "follow" and not isinstance(plotter.tool, DrawTool) and "road" in classes:
        plotter.digitize("road")
    if not isinstance(plotter.tool, DrawTool):
        raise Refusal("Pick a class of lines or polygons under Layers first.")
    plotter.tool.set_manner(manner if on else "straight")


def _switch(plotter: Plotter) -> None:
    if not (isinstance(plotter.tool, DrawTool) and plotter.tool.in_hand.line.manner == "follow"):
        raise Refusal("First follow a road or edge, with {draw_follow}.")
    plotter.tool.wire.switch()


def _hole(plotter: Plotter, on: bool) -> None:
    if not (isinstance(plotter.tool, DrawTool) and plotter.tool.feature_class.geometry == "polygon"):
        classes = plotter.project.classes.values()
        shown = (each for each in classes if plotter.layers.is_shown(each.code) and not each.reference)
        if not (code := next((each.code for each in shown if each.geometry == "polygon"), None)):
            raise Refusal("No layer of polygons is shown that a hole could be drawn in.")
        plotter.digitize(code)  # till the first vertex finds the polygon
    assert isinstance(plotter.tool, DrawTool)
    plotter.tool.set_hole(on)


def _beside(plotter: Plotter, kind: Kind, on: bool) -> None:
    """Of the line in hand, which is finished for it, or else of the selected one."""
    before, keys = plotter.tool, list(plotter.selection.keys)
    if not on:
        plotter.use(Tool(plotter))
        return
    if isinstance(before, DrawTool) and before.is_engaged:
        keys = list(before.held_keys)
        before.finish()
        before.wire.require_free()
        keys += before.added
    tool = ParallelTool(plotter, kind, before.code if isinstance(before, DrawTool) else None)
    plotter.use(tool)
    tool.take(keys)
