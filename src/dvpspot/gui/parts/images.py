"""The Terrain menu's images."""

from dvpspot.gui.commands import Command
from dvpspot.gui.dialogs.images import (
    HillshadeDialog,
    MosaicDialog,
    OrthoDialog,
    PerspectiveDialog,
    StereomateDialog,
)
from dvpspot.gui.session import Session

COMMANDS = (
    Command("ortho", "Orthoimage…", "Terrain/images", icon="image-area"),
    Command("mosaic", "Mosaic…", "Terrain/images"),
    Command("stereomate", "Stereomate…", "Terrain/images"),
    Command("hillshade", "Hillshade…", "Terrain/images"),
    Command("perspective", "Perspective view…", "Terrain/images"),
)


def install(session: Session) -> None:
    session.bind("ortho", lambda: OrthoDialog(session).open())
    session.bind("mosaic", lambda: MosaicDialog(session).open())
    session.bind("stereomate", lambda: StereomateDialog(session).open())
    session.bind("hillshade", lambda: HillshadeDialog(session).open())
    session.bind("perspective", lambda: PerspectiveDialog(session).open())
