"""Labels in the stereo view: on or off, and what each class is labelled with."""

from dvpspot.gui import dialogs
from dvpspot.gui.commands import Command
from dvpspot.gui.session import Session

COMMANDS = (
    Command("labels", "Labels", "View/labels", ("Ctrl+L",), checkable=True),
    Command("label_fields", "Label with…", "View/labels"),
)


def install(session: Session) -> None:
    labels = session.plotter.labels

    def show(shown: bool) -> None:
        labels.shown = shown
        session.actions["labels"].setChecked(shown)
        session.preferences.set("labels", shown)
        session.plotter.changed.emit()

    def choose() -> None:
        dialog = dialogs.labels.LabelsDialog(session.window, labels)
        dialog.accepted.connect(lambda: show(True))
        dialog.open()

    labels.shown = session.preferences.get("labels", True)
    session.bind("labels", show, checked=labels.shown)
    session.bind("label_fields", choose)
