"""The line under the stereo view: what state the model is in, and what to do next."""

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QHBoxLayout, QLabel, QWidget

from dvpspot.gui.widgets import ElidedLabel, plain_label, plain_tip

_READING_MS, _MS_A_LETTER = 3000, 60


class MessageBar(QWidget):
    """A message stands in for the hint, for long enough to read it."""

    def __init__(self) -> None:
        super().__init__()
        self._hint, self._message, self._urgent = "", "", False
        self._badges: dict[str, QLabel] = {}
        self.line = ElidedLabel()
        self._reading = QTimer(self)
        self._reading.setSingleShot(True)
        self._reading.timeout.connect(self._show)
        self._layout = QHBoxLayout(self)
        self._layout.setContentsMargins(8, 0, 8, 0)
        self._layout.addWidget(self.line, 1)
        self.setFixedHeight(self.fontMetrics().height() + 12)

    @property
    def badges(self) -> list[str]:
        return [badge.text() for badge in self._badges.values() if not badge.isHidden()]

    def set_badge(self, name: str, text: str | None, colour: str = "#5c6370", tip: str = "") -> None:
        """A short word on a coloured ground; None hides it."""
        if name not in self._badges:
            self._badges[name] = plain_label()
            self._badges[name].setFixedHeight(self.height() - 8)
            self._layout.addWidget(self._badges[name])
        badge = self._badges[name]
        style = f"QLabel {{ background: {colour}; color: white; border-radius: 3px; padding: 0 6px; }}"
        if badge.styleSheet() != style:
            badge.setStyleSheet(style)
        badge.setText(text)
        badge.setToolTip(plain_tip(tip))
        badge.setVisible(text is not None)

    def set_hint(self, hint: str, urgent: bool = False) -> None:
        """An `urgent` one asks for something now, so it is shown after a message and not hidden by it."""
        self._hint, self._urgent = hint, urgent
        self._show()

    def say(self, message: str) -> None:
        """An empty one takes back the last."""
        self._message = message
        self._reading.start(_READING_MS + _MS_A_LETTER * len(message))
        self._show()

    def clear(self) -> None:
        self._reading.stop()
        self.set_hint("")
        for badge in self._badges.values():
            badge.hide()

    def _show(self) -> None:
        bold = bool(self._message) and self._reading.isActive()
        text = self._message + f"  {self._hint}" * self._urgent if bold else self._hint
        font = self.line.font()
        font.setBold(bold)
        self.line.setFont(font)
        self.line.setText(text)
        self.line.setToolTip(plain_tip(text))  # a narrow window cuts the line short
