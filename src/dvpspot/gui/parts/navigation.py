"""Moving the mark and the view."""

from functools import partial

from dvpspot.gui import dialogs
from dvpspot.gui.commands import Command
from dvpspot.gui.session import Session

_ARROWS = {"Left": (-1, 0), "Right": (1, 0), "Up": (0, 1), "Down": (0, -1)}
_STRIDE_PX = 40

COMMANDS = (
    Command("zoom_in", "Zoom in", "View", ("+", "="), "magnify-plus-outline", toolbar=True),
    Command("zoom_out", "Zoom out", "View", ("-",), "magnify-minus-outline", toolbar=True),
    Command("zoom_actual", "Actual pixels", "View", ("End",), "numeric-1-box-outline", in_view=True),
    Command(
        "zoom_whole", "Whole scenes", "View", ("Home",), "fit-to-screen-outline", toolbar=True, in_view=True
    ),
    Command(
        "drop", "Drop on the ground", "Mark", ("B", "Forward button"), "arrow-collapse-down", toolbar=True
    ),
    Command("go_to", "Go to a coordinate…", "Mark", ("G",), "crosshairs-gps", toolbar=True),
    Command("raise", "Raise", "Mark", ("PgUp",), in_view=True),
    Command("lower", "Lower", "Mark", ("PgDown",), in_view=True),
    Command("centre", "Bring the mark to the pointer", "Mark", ("Middle click",), listed=False),
    Command("roam", "Roaming mark", "Mark/mode", ("F8",), "cursor-move", checkable=True, toolbar=True),
    Command("steer", "Steer with the mouse", "Mark/mode", ("F7",), "mouse", checkable=True, toolbar=True),
    *(
        Command(
            f"{verb}_{key}".lower(),
            f"{verb} {key.lower()}",
            "Mark",
            (held + key,),
            listed=False,
            in_view=True,
        )
        for verb, held in (("Step", ""), ("Stride", "Shift+"))
        for key in _ARROWS
    ),
)


def install(session: Session) -> None:
    plotter, pointer = session.plotter, session.pointer

    def roam(roaming: bool) -> None:
        if roaming and pointer.steering:
            session.actions["steer"].trigger()
        plotter.set_roaming(roaming)
        pointer.show_cursor()
        session.say("The mark roams with the mouse." if roaming else "The mark is fixed: drag the images.")

    def steer(steering: bool) -> None:
        if steering and plotter.roaming:
            session.actions["roam"].trigger()
        pointer.steer(steering)
        session.say(
            "The mouse steers the mark; {steer} frees the pointer." if steering else "The pointer is free."
        )

    session.bind("zoom_in", lambda: plotter.set_zoom(plotter.view.zoom * 2**0.5))
    session.bind("zoom_out", lambda: plotter.set_zoom(plotter.view.zoom / 2**0.5))
    session.bind("zoom_actual", lambda: plotter.set_zoom(1.0))
    session.bind("zoom_whole", plotter.show_whole)
    session.bind("drop", plotter.drop_mark)
    session.bind("go_to", lambda: dialogs.go_to.GoToDialog(session.window, plotter).open())
    session.bind("raise", lambda: plotter.raise_by(pointer.gearing.wheel_step_px))
    session.bind("lower", lambda: plotter.raise_by(-pointer.gearing.wheel_step_px))
    session.bind("centre", lambda: plotter.point_at(session.viewport.pointer_position))
    session.bind("roam", roam)
    session.bind("steer", steer)
    for key, (x, y) in _ARROWS.items():
        session.bind(f"step_{key.lower()}", partial(plotter.move_by, (x, y)))
        session.bind(f"stride_{key.lower()}", partial(plotter.move_by, (x * _STRIDE_PX, y * _STRIDE_PX)))
