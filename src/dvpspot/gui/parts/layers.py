"""The layers: which are shown, and which one is being digitized."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from PyQt6.QtCore import QPoint, QSize, Qt
from PyQt6.QtGui import QCursor
from PyQt6.QtWidgets import QHeaderView, QMenu, QTreeWidget, QTreeWidgetItem

from dvpspot.gui import dialogs
from dvpspot.gui.commands import Command, key_name
from dvpspot.gui.delay import Delay
from dvpspot.gui.hotkeys import ClassHotkeys
from dvpspot.gui.parts import attributes
from dvpspot.gui.session import Session
from dvpspot.gui.theme import icon
from dvpspot.operations.vectors.catalogue_editing import remove_layer, revise_class
from dvpspot.plotter.tools.draw import DrawTool
from dvpspot.plotter.tools.tool import Tool

COMMANDS: tuple[Command, ...] = ()
_GEOMETRY_ICONS = {"point": "vector-point", "line": "vector-polyline", "polygon": "vector-polygon"}
_SHOWN, _NAME, _KEY, _COUNT = range(4)
_COUNT_AFTER_MS = 300  # counting a large map must not delay each edit


class LayerPanel(QTreeWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._plotter, self._project = session.plotter, session.project
        self.rows: dict[str, QTreeWidgetItem] = {}
        self._session = session
        self.setHeaderLabels(["", "Class", "Key", "Count"])
        self.setRootIsDecorated(False)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSelectionMode(QTreeWidget.SelectionMode.SingleSelection)
        if header := self.header():
            header.setStretchLastSection(False)
            header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
            header.setSectionResizeMode(_NAME, QHeaderView.ResizeMode.Stretch)
        self.itemClicked.connect(self._clicked)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.customContextMenuRequested.connect(self._show_menu)
        self._project.classes.withdrawing.connect(self._withdraw)
        self._project.classes.changed.connect(self._list)
        self._project.features.changed.connect(Delay(self, _COUNT_AFTER_MS, self._count).once_settled)
        self._plotter.layers.changed.connect(self._follow)
        self._plotter.tool_changed.connect(self._follow)
        self._list()

    def sizeHint(self) -> QSize:
        return QSize(250, 260)

    def menu_for(self, code: str) -> QMenu:
        each, project, layers = self._project.classes[code], self._project, self._plotter.layers
        keys = [key for key, feature in project.features.items() if feature.code == code]

        def toggle_reference() -> None:
            self._put_tool_down()
            revise_class(project, replace(each, reference=not each.reference))

        def remove() -> None:
            self._put_tool_down()
            remove_layer(project, code)

        entries: dict[str, Callable[[], object]] = {
            "Show only this layer": lambda: layers.show_only([code]),
            "Show all layers": lambda: layers.show_only(project.classes),
            "Attribute table": lambda: attributes.show_layer(self._session, code),
            "Select its features": lambda: self._plotter.selection.set(keys),
            "Edit class…": lambda: dialogs.catalogue.CatalogueDialog(
                self._session, self._session.actions, code
            ).open(),
            "Make editable" if each.reference else "Make a reference layer": toggle_reference,
            f"Remove with its {len(keys):,} feature(s)" if keys else "Remove": remove,
        }
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        for title, handler in entries.items():
            menu.addAction(title, handler)
        menu.insertSeparator(menu.actions()[2])
        menu.insertSeparator(menu.actions()[-3])
        return menu

    def _show_menu(self, at: QPoint) -> None:
        if item := self.itemAt(at):
            self.menu_for(self._code_of(item)).popup(QCursor.pos())
        self._follow()

    def _code_of(self, item: QTreeWidgetItem) -> str:
        return list(self.rows)[self.indexOfTopLevelItem(item)]

    def _put_tool_down(self) -> None:
        if not self._plotter.only_looking:
            self._plotter.use(Tool(self._plotter))

    def _withdraw(self, codes: set[str]) -> None:
        """An undo may take away the class that is being digitized."""
        if isinstance(self._plotter.tool, DrawTool) and self._plotter.tool.code in codes:
            self._put_tool_down()

    def _list(self) -> None:
        classes = self._project.classes
        taken = self._session.actions.titles_by_key()
        self.clear()
        self.rows.clear()
        for code, each in classes.items():
            item = self.rows[code] = QTreeWidgetItem(self, ["", each.name, each.hotkey])
            item.setIcon(
                _NAME, icon("lock" if each.reference else _GEOMETRY_ICONS[each.geometry], each.colour)
            )
            item.setToolTip(_SHOWN, "Show or hide")
            item.setTextAlignment(_KEY, Qt.AlignmentFlag.AlignCenter)
            item.setTextAlignment(_COUNT, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            if each.reference:
                item.setText(_KEY, "ref")
                item.setToolTip(_NAME, "A reference layer: shown and snapped to, but not edited")
            elif each.hotkey and (owner := taken.get(key_name(each.hotkey))):
                item.setText(_KEY, "")
                self._session.say(f"{each.hotkey} is the key of “{owner}”, so it does not pick {each.name}.")
        self._count()
        self._follow()

    def _count(self) -> None:
        counts = Counter(feature.code for feature in self._project.features.values())
        for code, item in self.rows.items():
            item.setText(_COUNT, str(counts[code] or ""))

    def _follow(self) -> None:
        tool = self._plotter.tool
        for code, item in self.rows.items():
            shown = self._plotter.layers.is_shown(code)
            item.setCheckState(_SHOWN, Qt.CheckState.Checked if shown else Qt.CheckState.Unchecked)
            item.setSelected(isinstance(tool, DrawTool) and tool.code == code)

    def _clicked(self, item: QTreeWidgetItem, column: int) -> None:
        code = self._code_of(item)
        if column == _SHOWN:
            self._plotter.layers.show(code, item.checkState(_SHOWN) is Qt.CheckState.Checked)
        elif self._project.classes[code].reference:
            self._session.say(f"{item.text(_NAME)} is a reference layer: right-click it to make it editable.")
        else:
            self._plotter.digitize(code)
        self._follow()
        self._session.viewport.setFocus()


def install(session: Session) -> None:
    session.add_dock("Layers", LayerPanel(session), Qt.DockWidgetArea.LeftDockWidgetArea)
    session.on_close(ClassHotkeys(session.window, session.actions, session.plotter).remove)
