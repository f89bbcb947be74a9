"""Roofs, stepped parts and bases."""

from collections.abc import Callable
from functools import partial

from dvpspot.features.solids import FORMS
from dvpspot.gui.commands import Command
from dvpspot.gui.session import Session
from dvpspot.plotter.tools.roofs import LinesTool, Roofs, StepTool

COMMANDS = (
    Command("flat_roof", "Flat roof", "Buildings/forms", ("Ctrl+Shift+L",)),
    Command("shed_roof", "Shed roof", "Buildings/forms", ("Ctrl+Shift+S",)),
    Command("gabled_roof", "Gabled roof", "Buildings/forms", ("Ctrl+G",)),
    Command("hipped_roof", "Hipped roof", "Buildings/forms", ("Ctrl+Shift+G",)),
    Command("roof_lines", "Draw ridges or roof faces", "Buildings/free", ("Ctrl+Shift+R",)),
    Command("stepped_part", "Add a higher or lower part", "Buildings/free", ("Ctrl+Shift+T",)),
    Command("base_at_mark", "Set the base at the mark", "Buildings/base", ("Shift+B",)),
    Command("take_bases", "Take the bases from the terrain", "Buildings/base"),
    Command("remove_roof", "Remove the roof and the base", "Buildings/base"),
)


def install(session: Session) -> None:
    roofs = Roofs(session.plotter)

    def take_bases() -> None:
        chosen = roofs.buildings()
        work, done = partial(roofs.find_bases, chosen), partial(roofs.take_bases, chosen)
        session.jobs.run_long("Finding the bases", work, done)

    handlers: dict[str, Callable[[], object]] = {
        **{f"{form}_roof": partial(roofs.form, form) for form in FORMS},
        "roof_lines": partial(roofs.draw, LinesTool),
        "stepped_part": partial(roofs.draw, StepTool),
        "base_at_mark": roofs.base_at_mark,
        "take_bases": take_bases,
        "remove_roof": roofs.remove,
    }
    for name, handler in handlers.items():
        session.bind(name, partial(session.plotter.act, handler))
