"""The geoid and datum grids on this machine, and downloading another."""

from pathlib import Path

from PyQt6.QtWidgets import QComboBox, QTreeWidget, QTreeWidgetItem

from dvpspot.geodesy.grid_download import list_grids, site
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.frame import Frame


class GridsDialog(FormDialog):
    def __init__(self, window: Frame) -> None:
        introduction = f"Geoid and datum grids come from {site()}, and only when you ask."
        super().__init__(window, "Grids", "Download", introduction)
        self._window = window
        self.name = self.row("Grid", QComboBox())
        self.name.setEditable(True)
        self.name.setToolTip("egm96, egm2008, or a file name such as fr_ign_RAF20.tif")
        self.table = QTreeWidget()
        self.table.setHeaderLabels(["Grid", "On this machine"])
        self.table.setRootIsDecorated(False)
        self.form.addRow(self.table)
        self.setEnabled(False)
        window.jobs.run(list_grids, self._list, self.show_fault)

    def submit(self) -> None:
        self._window.grid_downloads.start([self.name.currentText().strip()])
        self.accept()

    def _list(self, grids: dict[str, Path | None]) -> None:
        self.setEnabled(True)
        self.name.addItems(name for name, path in grids.items() if not path)
        for name, path in grids.items():
            QTreeWidgetItem(self.table, [name, str(path or "Missing")])
        self.table.resizeColumnToContents(0)
