"""Rows and columns of widgets. Spare room goes to those in `growing`, and what is not given is Qt's."""

from collections.abc import Collection, Iterable

from PyQt6.QtWidgets import QBoxLayout, QLayout, QWidget

Items = Iterable[QWidget | QLayout]
Margins = tuple[int, int, int, int]  # left, top, right, bottom
FLUSH = (0, 0, 0, 0)


def row_of(
    items: Items, growing: Collection[QWidget] = (), margins: Margins | None = None, spacing: int = -1
) -> QBoxLayout:
    box = QBoxLayout(QBoxLayout.Direction.LeftToRight)
    box.setSpacing(spacing)
    if margins:
        box.setContentsMargins(*margins)
    for item in items:
        if isinstance(item, QLayout):
            box.addLayout(item)
        else:
            box.addWidget(item, item in growing)
    return box


def column_of(
    items: Items, growing: Collection[QWidget] = (), margins: Margins | None = None, spacing: int = -1
) -> QBoxLayout:
    box = row_of(items, growing, margins, spacing)
    box.setDirection(QBoxLayout.Direction.TopToBottom)
    return box
