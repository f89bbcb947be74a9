"""Icons from the Material Design font that QtAwesome installs.

Importing QtAwesome itself, with qtpy and a dozen fonts, would be a sixth of the time that starting takes.
"""

import json
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from PyQt6.QtCore import QRect, QSize, Qt
from PyQt6.QtGui import QColor, QFont, QFontDatabase, QIcon, QIconEngine, QPainter, QPixmap

_FONT = "materialdesignicons6-webfont"
_FILLED = 0.875  # of an icon's height: 14 pixels in 16


def glyph(name: str, colour: QColor, disabled: QColor) -> QIcon:
    if {".json", ".ttf"} <= _files().keys():
        return QIcon(_Glyph(name, colour, disabled))
    import qtawesome  # a version that keeps its fonts elsewhere

    return qtawesome.icon(f"mdi6.{name}", color=colour, color_disabled=disabled)


class _Glyph(QIconEngine):
    def __init__(self, name: str, colour: QColor, disabled: QColor) -> None:
        super().__init__()
        self._name, self._colour, self._disabled = name, colour, disabled
        self._character = chr(int(_codes()[name], 16))

    def clone(self) -> "_Glyph":
        return _Glyph(self._name, self._colour, self._disabled)

    def paint(self, painter: QPainter | None, rect: QRect, mode: QIcon.Mode, state: QIcon.State) -> None:
        assert painter
        font = QFont(_family())
        font.setPixelSize(max(round(_FILLED * rect.height()), 1))
        painter.save()
        painter.setFont(font)
        painter.setPen(self._disabled if mode is QIcon.Mode.Disabled else self._colour)
        painter.drawText(rect, Qt.AlignmentFlag.AlignCenter, self._character)
        painter.restore()

    def pixmap(self, size: QSize, mode: QIcon.Mode, state: QIcon.State) -> QPixmap:
        pixmap = QPixmap(size)
        pixmap.fill(Qt.GlobalColor.transparent)
        with QPainter(pixmap) as painter:
            self.paint(painter, pixmap.rect(), mode, state)
        return pixmap


@cache
def _codes() -> dict[str, str]:
    return dict(json.loads(_files()[".json"].read_bytes()))


@cache
def _family() -> str:
    number = QFontDatabase.addApplicationFontFromData(_files()[".ttf"].read_bytes())
    return next(iter(QFontDatabase.applicationFontFamilies(number)), "")


@cache
def _files() -> dict[str, Path]:
    package = find_spec("qtawesome")
    assert package and package.origin
    return {each.suffix: each for each in Path(package.origin).with_name("fonts").glob(f"{_FONT}*")}
