"""Making the automatic DEM."""

from dvpspot.gui import dialogs
from dvpspot.gui.commands import Command
from dvpspot.gui.session import Session

COMMANDS = (Command("make_dem", "Make a DEM…", "Terrain/dem", ("Ctrl+D",), "terrain", toolbar=True),)


def install(session: Session) -> None:
    action = session.bind("make_dem", lambda: dialogs.dem_making.MakeDemDialog(session).open())
    action.setEnabled(bool(session.project.scenes.pairs))
