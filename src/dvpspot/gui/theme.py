"""Colours and icons. Dark is the default: a bright surround tires the eyes in stereo."""

from PyQt6.QtGui import QColor, QIcon, QPalette, QPixmap
from PyQt6.QtWidgets import QApplication

from dvpspot.gui.glyphs import glyph

ACCENT = "#2f81d6"
WARNING = "#d9822b"
BAD = "#e5484d"
GOOD = "#3aa565"

_Role = QPalette.ColorRole
_COLOURS = {  # dark, light
    (_Role.Window, _Role.ToolTipBase): ("#2a2d32", "#f0f1f3"),
    (_Role.Base,): ("#1e2024", "#ffffff"),
    (_Role.AlternateBase,): ("#25282c", "#f5f6f8"),
    (_Role.Button,): ("#383c43", "#f7f8fa"),
    (_Role.WindowText, _Role.Text, _Role.ButtonText, _Role.ToolTipText): ("#e3e5e8", "#1c1f23"),
    (_Role.PlaceholderText,): ("#969ca5", "#666c75"),
    (_Role.Light, _Role.Midlight): ("#4a4f57", "#ffffff"),
    (_Role.Mid, _Role.Dark, _Role.Shadow): ("#191b1e", "#c3c7cd"),
    (_Role.Highlight, _Role.Accent): (ACCENT, ACCENT),
    (_Role.Link,): ("#6cb2f7", "#1763b0"),
    (_Role.HighlightedText,): ("#ffffff", "#ffffff"),
}
_STYLE = """
QToolBar { border: 0; padding: 3px; spacing: 2px; }
QDockWidget::title { background: palette(alternate-base); padding: 5px 8px; }
QDialogButtonBox { dialogbuttonbox-buttons-have-icons: 0; }
QMenu::separator { background: palette(button); height: 1px; margin: 3px 8px; }
QCheckBox::indicator:unchecked, QAbstractItemView::indicator:unchecked {
    border: 1px solid #858b94; background: palette(base); width: 12px; height: 12px;
}
QStatusBar::item { border: 0; }
QMainWindow::separator { background: palette(mid); width: 3px; height: 3px; }
"""


def apply_theme(application: QApplication, dark: bool) -> None:
    palette = QPalette()
    for roles, colours in _COLOURS.items():
        for role in roles:
            palette.setColor(role, QColor(colours[not dark]))
    for role in (_Role.WindowText, _Role.Text, _Role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, role, QColor("#70757d" if dark else "#a0a5ad"))
    application.setStyle("Fusion")
    application.setPalette(palette)
    application.setStyleSheet(_STYLE)


def icon(name: str, colour: str | None = None) -> QIcon:
    """By its name among the Material Design icons."""
    palette = QApplication.palette()
    usual = QColor(colour) if colour else palette.color(_Role.WindowText)
    return glyph(name, usual, palette.color(QPalette.ColorGroup.Disabled, _Role.WindowText))


def swatch(colour: str) -> QIcon:
    pixmap = QPixmap(12, 12)
    pixmap.fill(QColor(colour))
    return QIcon(pixmap)
