"""The Terrain menu's images."""

from functools import partial

from dvpspot.gui import dialogs
from dvpspot.gui.commands import Command
from dvpspot.gui.session import Session

COMMANDS = (
    Command("ortho", "Orthoimage…", "Terrain/images", icon="image-area"),
    Command("mosaic", "Mosaic…", "Terrain/images"),
    Command("stereomate", "Stereomate…", "Terrain/images"),
    Command("hillshade", "Hillshade…", "Terrain/images"),
    Command("perspective", "Perspective view…", "Terrain/images"),
)


def install(session: Session) -> None:
    def ask(name: str) -> None:
        getattr(dialogs.images, f"{name.capitalize()}Dialog")(session).open()

    for command in COMMANDS:
        session.bind(command.id, partial(ask, command.id))
