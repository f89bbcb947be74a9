"""The form beside the view. It takes the keyboard only when it is asked for, or has to ask."""

from PyQt6.QtCore import QObject, QSize, Qt
from PyQt6.QtWidgets import QFormLayout, QFrame, QScrollArea, QWidget

from dvpspot.errors import DvpspotError, Refusal
from dvpspot.gui.commands import Command
from dvpspot.gui.delay import Delay
from dvpspot.gui.layouts import FLUSH, column_of
from dvpspot.gui.session import Session
from dvpspot.gui.value_edits import ValueEdit, edit_for
from dvpspot.gui.viewport import Viewport
from dvpspot.gui.widgets import plain_label
from dvpspot.plotter.form import Entry, Form
from dvpspot.project.feature_rows import FeatureKey
from dvpspot.render.context import application

TITLE = "Form"
COMMANDS = (
    Command("values", "Edit the selection's values", "Edit/map", ("Shift+F6",)),
    Command("form", "Type in the form", "Capture/manner", ("Tab",), in_view=True),
    Command(
        "ask_values", "Ask for the values of each feature", "Capture/manner", ("Shift+V",), checkable=True
    ),
)
_SETTLING_MS = 50


class FormPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._plotter = session, session.plotter
        self.form = Form(self._plotter)
        self.edits: list[ValueEdit] = []
        self._entries: list[Entry] = []
        self._captured: Form | None = None  # until the operator turns to something else
        self._code: str | None = None  # of the class that is being digitized
        self._typing = False
        self._twin: Viewport | None = None  # the stereo window's view, if the keyboard came from there
        self._was_steering = False
        self._usual: dict[str, str] = {}  # by class, the field that was last typed in
        self._settling = Delay(self, _SETTLING_MS, self.refresh)
        self.title, self.hint = plain_label(wrap=True), plain_label(muted=True, wrap=True)
        self._area = QScrollArea()
        self._area.setWidgetResizable(True)
        self._area.setFrameShape(QFrame.Shape.NoFrame)
        self._area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setLayout(column_of([self.title, self._area, self.hint], [self._area], (6, 2, 4, 2), 3))
        self._plotter.captured.connect(self._take_captured)
        self._plotter.selection.changed.connect(self._selected)
        self._plotter.tool_changed.connect(self._follow_tool)
        session.project.features.changed.connect(lambda _: self._settling.soon())
        session.project.classes.changed.connect(self._settling.soon)
        session.closing.connect(self._leave)
        application().focusChanged.connect(self._focus_moved)
        session.on_close(lambda: application().focusChanged.disconnect(self._focus_moved))
        self._settling.soon()

    def sizeHint(self) -> QSize:
        return QSize(250, 180)

    def showEvent(self, event: object) -> None:
        self._settling.soon()

    def refresh(self) -> None:
        if self._typing and not self.form.classes:  # undone meanwhile
            self._end(keep=False)
        elif self.isVisible() and not self._typing:  # a hidden form costs nothing
            self._show(self._subject())

    def type_in(self, form: Form | None = None) -> None:
        """At the first value that is missing; or else where the operator typed last time."""
        self._leave()
        self._show(form or self._subject())
        if not (edits := self._editable()):
            if not self.form.classes:
                raise Refusal(
                    "Select features, or pick a class to digitize: the form then shows their values."
                )
            raise Refusal(f"{self.form.title}. No value can be typed: Edit ▸ Feature catalogue gives fields.")
        self._session.docks[TITLE].show()
        self._session.docks[TITLE].raise_()
        self._was_steering = self._was_steering or self._session.pointer.steering
        usual = self._usual.get(self.form.classes[0].code)
        self.activateWindow()
        self._focus(min(edits, key=lambda each: (not each.entry.missing, each.entry.field.name != usual)))

    def _subject(self) -> Form:
        if self._captured and self._captured.classes and not self._plotter.selection.keys:
            return self._captured
        return Form(self._plotter, self._plotter.selection.keys, self._code)

    def _show(self, form: Form) -> None:
        self.form, entries = form, form.entries()
        self.title.setText(form.title)
        typed = any(entry.editable for entry in entries)
        idle = (
            "{form} to type here." if typed else "" if form.classes else "Pick a class, or select features."
        )
        self.hint.setText(self._session.actions.worded(idle))
        if entries == self._entries and not any(each.touched for each in self.edits):
            return
        self._entries, self.edits, page = entries, list(map(edit_for, entries)), QWidget()
        rows = QFormLayout(page)
        rows.setContentsMargins(*FLUSH)
        rows.setVerticalSpacing(2)
        for edit in self.edits:
            rows.addRow(plain_label(edit.entry.field.name + " *" * edit.entry.field.required), edit)
            edit.ended.connect(self._end)
            edit.stepped.connect(self._step)
            edit.entered.connect(lambda edit=edit: self._entered(edit))
        if old := self._area.takeWidget():  # one of its fields may be handling a key just now
            old.setParent(self)
            old.hide()
            old.deleteLater()
        self._area.setWidget(page)

    def _take_captured(self, keys: list[FeatureKey]) -> None:
        self._leave()
        form = self._captured = Form.of_captured(self._plotter, keys)
        entries = [entry for entry in form.entries() if entry.editable]
        missing = [entry.field.name for entry in entries if entry.missing]
        if missing or (entries and self._session.actions["ask_values"].isChecked()):
            self.type_in(form)
        if missing:
            self._session.say(f"Stored. It needs {', '.join(missing)}; Esc leaves that for later.")

    def _selected(self) -> None:
        if self._plotter.selection.keys:
            self._captured = None
        self._settling.soon()

    def _follow_tool(self) -> None:
        if (code := getattr(self._plotter.tool, "code", None)) != self._code:
            self._code = code
            if code and self._captured and code not in [each.code for each in self._captured.classes]:
                self._captured = None
            self._settling.soon()

    def _editable(self) -> list[ValueEdit]:
        return [each for each in self.edits if each.entry.editable]

    def _focus(self, edit: ValueEdit) -> None:
        self._typing = True
        edit.setFocus(Qt.FocusReason.TabFocusReason)
        edit.selectAll()
        self._area.ensureWidgetVisible(edit, 0, 0)

    def _entered(self, edit: ValueEdit) -> None:
        self._typing = True
        self.hint.setText(edit.hint)

    def _step(self, by: int) -> None:
        edits = self._editable()
        self._focus(edits[(edits.index(self.sender()) + by) % len(edits)])  # type: ignore[arg-type]

    def _faults(self) -> dict[ValueEdit, str]:
        touched = (each for each in self.edits if each.touched)
        return {e: fault for e in touched if (fault := self.form.fault(e.entry.field.name, e.text()))}

    def _store(self, edits: list[ValueEdit]) -> None:
        if not (texts := {each.entry.field.name: each.text() for each in edits if each.touched}):
            return
        self._usual |= {kind.code: next(iter(texts)) for kind in self.form.classes}
        if count := self.form.enter(texts):
            self._session.say(f"Set {', '.join(texts)} of {count:,} feature(s).")

    def _end(self, keep: bool) -> None:
        """Enter stays on a value that does not fit, and on a new feature's that is missing."""
        if keep:
            for edit, fault in self._faults().items():
                self._session.say(fault)
                self._focus(edit)
                return
            for edit in self._editable() if self.form.new else ():
                if (
                    edit.entry.field.required
                    and not edit.text().strip()
                    and (edit.touched or edit.entry.missing)
                ):
                    self._session.say(f"'{edit.entry.field.name}' is required; Esc leaves it for later.")
                    self._keep()
                    self._focus(edit)
                    return
            self._keep()
        self._typing = False
        view = self._twin if self._twin in self._session.viewport.twins else self._session.viewport
        view.activateWindow()
        view.setFocus()
        if self._was_steering and not self._session.pointer.steering:
            self._session.actions["steer"].trigger()
        self._was_steering = False
        self._show(self._subject())

    def _keep(self) -> None:
        """Store all that fits."""
        faults = self._faults()
        try:
            self._store([each for each in self.edits if each not in faults])
        except DvpspotError as error:
            self._session.say(str(error))
        for fault in faults.values():
            self._session.say(f"Left as it was: {fault}")

    def _leave(self) -> None:
        if self._typing:
            self._keep()
            self._end(keep=False)

    def _focus_moved(self, old: QWidget | None, new: QWidget | None) -> None:
        """A click elsewhere keeps what was typed, as Enter does."""
        if isinstance(new, Viewport):
            self._twin = new
        owner: QObject | None = new
        while owner and owner is not self:
            owner = owner.parent()
        if self._typing and new and not owner:
            self._typing = self._was_steering = False
            self._keep()
            self._settling.soon()


def install(session: Session) -> None:
    def ask(always: bool) -> None:
        session.preferences.set("ask_values", always)
        session.say(
            "The form asks for the values of each new feature."
            if always
            else "New features take the last values: {form} changes them."
        )

    panel = FormPanel(session)
    session.add_dock(TITLE, panel, Qt.DockWidgetArea.LeftDockWidgetArea)
    session.bind("values", panel.type_in)
    session.bind("form", panel.type_in)
    session.bind("ask_values", ask, checked=session.preferences.get("ask_values", False))
