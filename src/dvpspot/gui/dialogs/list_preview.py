"""The first rows of a point list, under the meaning that each column is given."""

from dataclasses import replace
from functools import partial

from PyQt6 import sip
from PyQt6.QtWidgets import QComboBox, QTableWidget, QTableWidgetItem, QWidget

from dvpspot.formats.points.columns import SKIPPED
from dvpspot.formats.points.preview import ListPreview
from dvpspot.formats.points.sheet import ListLayout
from dvpspot.gui.delay import Delay
from dvpspot.gui.jobs import Jobs
from dvpspot.gui.layouts import FLUSH, column_of, row_of
from dvpspot.gui.theme import BAD
from dvpspot.gui.widgets import PathField, plain_label
from dvpspot.operations.control.control_import import preview_import
from dvpspot.options.control import ListFrame
from dvpspot.project.store import ProjectStore

_PAUSE_MS = 250  # in typing a path
_SHOWN_ROWS = 3


class ListPreviewPane(QWidget):
    """Hidden until `field` names a file. `chosen` holds what the user has changed."""

    def __init__(self, jobs: Jobs, field: PathField, ground: bool, project: ProjectStore) -> None:
        super().__init__()
        self._jobs, self._field, self._ground = jobs, field, ground
        self._project, self._frame = project, ListFrame()
        self._height_unit: str | None = None
        self.chosen, self.outcome = ListLayout(), plain_label(wrap=True)
        self.boxes: list[QComboBox] = []
        self.table, self.verdict = QTableWidget(), plain_label(wrap=True)
        self.sheet, self.scene = QComboBox(), QComboBox()
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self.sheet.setPlaceholderText("Choose a sheet")
        self.sheet.textActivated.connect(lambda name: self._choose(ListLayout(sheet=name)))
        self.scene.addItem("The scene that the file is named after", None)
        for name in project.scenes.current:
            self.scene.addItem(name, name)
        self.scene.activated.connect(lambda: self._choose(ListLayout(scene=self.scene.currentData())))
        below = row_of([self.verdict, self.sheet, self.scene], [self.verdict])
        self.setLayout(column_of([self.table, below, self.outcome], margins=FLUSH))
        self._pause = Delay(self, _PAUSE_MS, self._read)
        field.edit.textChanged.connect(self._renamed)
        self.hide()

    @property
    def asked(self) -> ListLayout:
        return replace(self.chosen, height_unit=self._height_unit)

    def describe(self, frame: ListFrame, height_unit: str | None) -> None:
        """What the dialog's other fields say of the list."""
        self._frame, self._height_unit = frame, height_unit
        self._pause.once_settled()

    def _renamed(self) -> None:
        self.chosen = ListLayout()
        self.scene.setCurrentIndex(0)
        self._pause.once_settled()

    def _choose(self, layout: ListLayout) -> None:
        self.chosen = layout
        self._read()

    def _assign(self, column: int) -> None:
        """A meaning that another column had is taken from it."""
        meanings = [box.currentData() for box in self.boxes]
        taken = meanings[column]
        columns = (SKIPPED if name == taken and i != column else name for i, name in enumerate(meanings))
        self._choose(replace(self.chosen, columns=tuple(columns)))

    def _read(self) -> None:
        path, layout, frame = self._field.path, self.asked, self._frame
        if not (path and path.is_file()):
            self.hide()
            return

        def done(preview: ListPreview) -> None:
            if not sip.isdeleted(self) and (path, layout, frame) == (
                self._field.path,
                self.asked,
                self._frame,
            ):
                self._show(preview)
                self.scene.setVisible(path.suffix.lower() == ".points")

        self._jobs.run(partial(preview_import, self._project, path, self._ground, frame, layout), done)

    def _show(self, preview: ListPreview) -> None:
        table, rows = self.table, preview.rows[:_SHOWN_ROWS]
        table.clear()
        table.setColumnCount(len(preview.meanings))
        table.setRowCount(1 + len(rows))
        table.setHorizontalHeaderLabels(preview.titles)
        table.setVerticalHeaderLabels(["Read as", *[""] * len(rows)])
        self.boxes = [QComboBox() for _ in preview.meanings]
        for column, (box, meaning) in enumerate(zip(self.boxes, preview.meanings, strict=True)):
            for choice in preview.choices or [meaning]:
                box.addItem("(not used)" if choice == SKIPPED else choice, choice)
            box.setCurrentIndex(box.findData(meaning))
            box.setEnabled(bool(preview.choices))
            box.activated.connect(lambda _, column=column: self._assign(column))
            table.setCellWidget(0, column, box)
        for row, cells in enumerate(rows, 1):
            for column, cell in enumerate(cells):
                table.setItem(row, column, QTableWidgetItem(cell))
        table.resizeColumnsToContents()
        table.resizeRowsToContents()
        table.setFixedHeight(table.rowHeight(0) * (len(rows) + 2) + self.fontMetrics().height())
        table.setVisible(bool(preview.meanings))
        self.sheet.clear()
        self.sheet.addItems(preview.sheets)
        self.sheet.setCurrentIndex(self.sheet.findText(preview.sheet))
        self.sheet.setVisible(len(preview.sheets) > 1)
        what = "point(s)" if self._ground else "measurement(s)"
        self.verdict.setText(preview.fault or f"{preview.count:,} {what}")
        self.verdict.setStyleSheet(f"color: {BAD}" if preview.fault else "")
        self.outcome.setText("\n".join(preview.outcome))
        self.outcome.setVisible(bool(preview.outcome))
        self.show()
