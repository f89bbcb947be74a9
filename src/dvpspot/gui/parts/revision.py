"""The catalogue editor, and importing a map to revise."""

from dvpspot.gui import dialogs
from dvpspot.gui.commands import Command
from dvpspot.gui.session import Session

COMMANDS = (
    Command("import", "Import features…", "File/in", ("Ctrl+I",), "import"),
    Command("catalogue", "Feature catalogue…", "Edit/map", (), "format-list-bulleted-type"),
)


def install(session: Session) -> None:
    session.bind("import", lambda: dialogs.import_vectors.ImportDialog(session).open())
    session.bind("catalogue", lambda: dialogs.catalogue.CatalogueDialog(session, session.actions).open())
