"""The sheet of keys and mouse actions."""

from collections.abc import Iterable
from html import escape

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtWidgets import QDialog, QLineEdit, QTextBrowser, QWidget

from dvpspot.features.catalogue import FeatureClass
from dvpspot.gui.commands import Actions
from dvpspot.gui.layouts import column_of
from dvpspot.gui.menus import by_menu
from dvpspot.gui.theme import ACCENT

_COLUMNS = 3
_ARROWS = ("Left", "Right", "Up", "Down")

Rows = list[tuple[str, str]]  # keys, and what they do
_MOUSE = [
    ("Wheel", "Raise or lower the mark"),
    ("Shift+wheel", "… in coarse steps"),
    ("Alt+wheel", "… in fine steps (or Ctrl+Shift)"),
    ("Ctrl+wheel", "Zoom"),
    ("Drag", "Move the images (Shift fast, Alt fine)"),
    ("Left click", "With no tool: bring the mark there"),
]


class ShortcutSheet(QDialog):
    def __init__(self, parent: QWidget, actions: Actions, classes: Iterable[FeatureClass]) -> None:
        super().__init__(parent)
        self.setWindowTitle("Keys and mouse")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        groups = {"Mouse": _MOUSE}
        for title, commands in by_menu(actions).items():
            rows = [(actions.keys(each.id), each.title.rstrip("…")) for each in commands]
            groups[title] = _folded([(" or ".join(keys[:2]), what) for keys, what in rows if keys])
        groups["Feature classes"] = [(key, each.name) for key, each in actions.hotkeys(classes).items()]
        self.search, self.text = QLineEdit(), QTextBrowser()
        self.search.setPlaceholderText("Search. To change a key: Edit › Keys, buttons and speeds")
        self.search.textChanged.connect(lambda words: self.text.setHtml(_html(groups, words)))
        self.text.setHtml(_html(groups, ""))
        self.setLayout(column_of([self.search, self.text]))
        self.resize(QSize(1400, 900).boundedTo(parent.size() * 0.97))


def _folded(rows: Rows) -> Rows:
    """Four rows that differ only in their arrow become one."""
    for keys, what in list(rows):
        if keys.endswith("Left") and what.endswith(" left"):
            held, verb = keys.removesuffix("Left"), what.removesuffix(" left")
            four = [(held + arrow, f"{verb} {arrow.lower()}") for arrow in _ARROWS]
            if all(row in rows for row in four):
                rows = [
                    (f"{held}Arrows", verb) if row == four[0] else row for row in rows if row not in four[1:]
                ]
    return rows


def _html(groups: dict[str, Rows], search: str) -> str:
    """The rows run on from one column to the next, so the columns are equally long."""
    lines: list[str] = []
    for title, rows in groups.items():
        found = [
            f"<tr><td style='white-space: pre'><b>{escape(keys)}</b>&ensp;</td><td>{escape(what)}</td></tr>"
            for keys, what in rows
            if all(word in f"{title} {keys} {what}".casefold() for word in search.casefold().split())
        ]
        if found:  # a heading stays with its first row
            found[0] = f"<tr><td colspan=2 style='color: {ACCENT}'><b>{title.upper()}</b></td></tr>{found[0]}"
        lines += found
    length = -(-len(lines) // _COLUMNS)
    columns = ("".join(lines[number * length : (number + 1) * length]) for number in range(_COLUMNS))
    cells = "".join(f"<td width='33%'><table cellspacing=0>{column}</table></td>" for column in columns)
    return f"<table width='100%' cellpadding=4><tr>{cells}</tr></table>"
