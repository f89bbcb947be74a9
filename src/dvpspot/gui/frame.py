"""The empty window: the stereo view, with its bars and menus. It knows no project and no part."""

from collections.abc import Iterable

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtWidgets import (
    QMainWindow,
    QMenu,
    QMenuBar,
    QMessageBox,
    QStackedWidget,
    QStatusBar,
    QToolBar,
    QWidget,
)

from dvpspot.geodesy.grids import grids_asked_for
from dvpspot.gui import menus
from dvpspot.gui.commands import Actions, Command
from dvpspot.gui.errors import sentence_for
from dvpspot.gui.grid_offer import GridDownloads, offer_text
from dvpspot.gui.job_bar import JobBar
from dvpspot.gui.jobs import Jobs
from dvpspot.gui.layouts import FLUSH, column_of, row_of
from dvpspot.gui.message_bar import MessageBar
from dvpspot.gui.preferences import Preferences
from dvpspot.gui.viewport import Viewport


class Frame(QMainWindow):
    def __init__(self, commands: Iterable[Command], preferences: Preferences, quad_buffer: bool) -> None:
        super().__init__()
        self.preferences, self.jobs = preferences, Jobs()
        self.grid_downloads = GridDownloads(self, self.jobs)
        self.viewport, self.messages, self.job_bar = Viewport(quad_buffer), MessageBar(), JobBar(self.jobs)
        self.viewport.failed.connect(lambda error: self.messages.say(sentence_for(error)))
        self.commands = Actions(commands, self, self.viewport, preferences)
        self.pages, centre = QStackedWidget(), QWidget()
        self.pages.addWidget(self.viewport)
        self.job_bar.setFixedHeight(self.messages.height())  # so that the view keeps its size as jobs come
        bars = row_of([self.messages, self.job_bar], [self.messages, self.job_bar], FLUSH)
        bars.setStretch(0, 3)
        bars.setStretch(1, 2)
        centre.setLayout(column_of([self.pages, bars], [self.pages], FLUSH, spacing=0))
        self.setCentralWidget(centre)
        self.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
        self.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
        self.setWindowTitle("dvpspot")
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        bar, self.toolbar, self.status = QMenuBar(), QToolBar("Tools"), QStatusBar()
        self.toolbar.setObjectName("Tools")
        self.toolbar.setMovable(False)
        self.toolbar.setIconSize(QSize(22, 22))
        self.setMenuBar(bar)
        self.addToolBar(self.toolbar)
        self.setStatusBar(self.status)
        self.menus, self.panels_menu = menus.fill(bar, self.toolbar, self.commands), QMenu("Panels", self)

    def show_message(self, sentence: str, kind: QMessageBox.Icon = QMessageBox.Icon.Warning) -> None:
        """Once, however often it recurs while it is on the screen."""
        if any(box.isVisible() and box.text() == sentence for box in self.findChildren(QMessageBox)):
            return
        box = QMessageBox(kind, "dvpspot", sentence, parent=self)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        if names := grids_asked_for(sentence):
            box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Close))  # Enter downloads nothing
            if offer := box.addButton(offer_text(names), QMessageBox.ButtonRole.ActionRole):
                offer.clicked.connect(lambda: self.grid_downloads.start(names))
        box.open()
