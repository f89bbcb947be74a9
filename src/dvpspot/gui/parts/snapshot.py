"""Saving the stereo view as a picture."""

from dvpspot.gui import dialogs
from dvpspot.gui.commands import Command
from dvpspot.gui.parts.display import MODES
from dvpspot.gui.session import Session

COMMANDS = (Command("snapshot", "Save a snapshot…", "File/out", ("F12",), "camera-outline"),)


def install(session: Session) -> None:
    titles = {mode: title for mode, (title, _) in MODES.items()}
    session.bind(
        "snapshot", lambda: dialogs.snapshot.SnapshotDialog(session, session.viewport, titles).open()
    )
