"""Recording, undoing and exporting."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QApplication

from dvpspot.gui import dialogs
from dvpspot.gui.commands import Command
from dvpspot.gui.session import Session
from dvpspot.plotter.tools.edit import EditTool

COMMANDS = (
    Command("export", "Export features…", "File/out", ("Ctrl+E",), "export-variant", toolbar=True),
    Command("undo", "Undo", "Edit", ("Ctrl+Z", "Backspace", "Back button"), "undo", toolbar=True),
    Command("redo", "Redo", "Edit", ("Ctrl+Y", "Ctrl+Shift+Z"), "redo", toolbar=True),
    Command(
        "record",
        "Record at the mark",
        "Capture",
        ("Left click", "Space"),
        "record-circle-outline",
        in_view=True,
    ),
    Command("finish", "Finish", "Capture", ("Right click", "Return", "Enter"), "check", in_view=True),
    Command("cancel", "Discard, or put the tool down", "Capture", ("Esc",), "close", in_view=True),
)
_TRAVELLING = ("Redoing", "Undoing")


def install(session: Session) -> None:
    plotter = session.plotter

    def export() -> None:
        if len(session.project.features):
            dialogs.export.ExportDialog(session).open()
        else:
            session.say("There is nothing to export yet: pick a class under Layers, and digitize.")

    def record() -> None:
        shifted = QApplication.keyboardModifiers() & Qt.KeyboardModifier.ShiftModifier
        if shifted and isinstance(plotter.tool, EditTool):
            session.actions["toggle"].trigger()
        else:
            plotter.record()

    def refresh() -> None:
        for action, verb, label in ((undo, "Undo", plotter.undo_label), (redo, "Redo", plotter.redo_label)):
            action.setEnabled(label is not None)
            action.setText(f"{verb} {label or ''}".strip().replace("&", "&&"))

    def travel(back: bool) -> None:
        if session.project.database.is_aside or any(map(session.jobs.is_running, _TRAVELLING)):
            session.say("A large change is being stored: try again when it is shown.")
        elif step := plotter.large_step(back):
            aside = session.project.features.aside
            session.jobs.run_long(_TRAVELLING[back], lambda _: aside(step), lambda _: plotter.stepped(back))
        else:
            (plotter.undo if back else plotter.redo)()

    undo, redo = session.bind("undo", lambda: travel(True)), session.bind("redo", lambda: travel(False))
    session.bind("export", export)
    session.bind("record", record)
    session.bind("finish", plotter.finish)
    session.bind("cancel", plotter.cancel)
    plotter.tool_changed.connect(refresh)
    refresh()
