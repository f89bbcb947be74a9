"""The form's fields. Each is a line of text, which keeps the keyboard while the pointer is on the view."""

from PyQt6.QtCore import QEvent, Qt, pyqtSignal
from PyQt6.QtGui import QFocusEvent, QKeyEvent
from PyQt6.QtWidgets import QLineEdit, QMenu

from dvpspot.gui.theme import BAD, icon
from dvpspot.plotter.form import Entry

_Key, _Modifier = Qt.Key, Qt.KeyboardModifier
_FORMATS = {"date": "2024-12-31", "datetime": "2024-12-31T14:30"}


def _folded(text: str) -> str:
    return text.upper().casefold()  # by way of capitals, so that I finds ı


def _is_character(event: QKeyEvent) -> bool:
    return bool(event.text()) and event.text().isprintable()


class ValueEdit(QLineEdit):
    """It is `touched` once the operator has typed in it: only then does it change the features."""

    ended = pyqtSignal(bool)  # type: ignore[call-arg]  # with whether to keep what was typed
    stepped = pyqtSignal(int)  # type: ignore[call-arg]  # to the next field, or the one before
    entered = pyqtSignal()  # type: ignore[call-arg]

    def __init__(self, entry: Entry) -> None:
        super().__init__(entry.text or "")
        self.entry, self.touched = entry, False
        self.setAccessibleName(entry.field.name)
        self.setEnabled(entry.editable)
        self.setCursorPosition(0)
        usual = "required" if entry.missing else _FORMATS.get(entry.field.type, "")
        self.setPlaceholderText("(mixed)" if entry.text is None else usual)
        if entry.missing:
            self.setStyleSheet(f"QLineEdit {{ border: 1px solid {BAD} }}")
        self.textEdited.connect(self._touch)

    @property
    def hint(self) -> str:
        return "Tab: next. Enter: done. Esc: as it was."

    def event(self, event: QEvent | None) -> bool:
        """No key is a command's while typing, but for the F-keys and those with Ctrl."""
        if isinstance(event, QKeyEvent):
            if event.type() is QEvent.Type.ShortcutOverride:
                chord = event.modifiers() & (_Modifier.ControlModifier | _Modifier.MetaModifier)
                alt_gr = event.modifiers() & _Modifier.AltModifier and _is_character(event)
                if alt_gr or not (chord or _Key.Key_F1 <= event.key() <= _Key.Key_F35):
                    event.accept()
                    return True
            elif event.type() is QEvent.Type.KeyPress and event.key() in (_Key.Key_Tab, _Key.Key_Backtab):
                self.stepped.emit(-1 if event.modifiers() & _Modifier.ShiftModifier else 1)
                return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() in (_Key.Key_Return, _Key.Key_Enter, _Key.Key_Escape):
            self.ended.emit(event.key() != _Key.Key_Escape)
        elif event and event.key() in (_Key.Key_Up, _Key.Key_Down):
            self._step(1 if event.key() == _Key.Key_Down else -1)
        elif event and event.key() in (_Key.Key_Delete, _Key.Key_Backspace) and not self.text():
            self._touch()  # which empties values that are mixed
        else:
            super().keyPressEvent(event)

    def focusInEvent(self, event: QFocusEvent | None) -> None:
        super().focusInEvent(event)
        self.entered.emit()

    def _step(self, by: int) -> None:
        self.stepped.emit(by)

    def _touch(self) -> None:
        self.touched = True
        self.setPlaceholderText("")


class PickEdit(ValueEdit):
    """A letter picks the first choice that starts with it. More narrow it, and the same one goes on."""

    def __init__(self, entry: Entry) -> None:
        super().__init__(entry)
        self._choices, self._typed = entry.field.choices or ("yes", "no"), ""
        if arrow := self.addAction(icon("menu-down"), QLineEdit.ActionPosition.TrailingPosition):
            arrow.triggered.connect(self._drop_down)

    @property
    def hint(self) -> str:
        return "A first letter: " + ", ".join(self._choices[:12]) + ", …" * (len(self._choices) > 12)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() in (_Key.Key_Delete, _Key.Key_Backspace):
            self._pick("")
        elif event and _is_character(event):
            self._seek(_folded(event.text()))
        else:
            super().keyPressEvent(event)

    def focusInEvent(self, event: QFocusEvent | None) -> None:
        self._typed = ""
        super().focusInEvent(event)

    def _seek(self, letter: str) -> None:
        typed = self._typed + letter
        if not (found := self._starting(typed)) and (found := self._starting(letter)):
            if self._typed == letter and self.text() in found:
                found = [found[(found.index(self.text()) + 1) % len(found)]]
            typed = letter
        if found:
            self._pick(min(found, key=lambda each: _folded(each) != typed), typed)

    def _starting(self, typed: str) -> list[str]:
        return [each for each in self._choices if _folded(each).startswith(typed)]

    def _step(self, by: int) -> None:
        texts = ["", *self._choices]
        self._pick(texts[((texts.index(self.text()) if self.text() in texts else 0) + by) % len(texts)])

    def _pick(self, text: str, typed: str = "") -> None:
        self._typed = typed
        self.setText(text)
        self.selectAll()
        self._touch()

    def _drop_down(self) -> None:
        self.setFocus()
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        for text in ("", *self._choices):
            menu.addAction(text.replace("&", "&&") or "(none)", lambda text=text: self._pick(text))
        menu.popup(self.mapToGlobal(self.rect().bottomLeft()))


def edit_for(entry: Entry) -> ValueEdit:
    return PickEdit(entry) if entry.field.choices or entry.field.type == "boolean" else ValueEdit(entry)
