"""The choice of what each class is labelled with."""

from PyQt6.QtWidgets import QComboBox, QFormLayout, QScrollArea, QWidget

from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.widgets import plain_label
from dvpspot.plotter.labels import HEIGHT, NOTHING, Labels


class LabelsDialog(FormDialog):
    def __init__(self, parent: QWidget, labels: Labels) -> None:
        super().__init__(parent, "Label with", "Apply")
        self._labels, page, area = labels, QWidget(), QScrollArea()
        self.boxes: dict[str, QComboBox] = {}
        rows = QFormLayout(page)
        for code, kind in labels.plotter.project.classes.items():
            box = self.boxes[code] = QComboBox()
            box.addItem("(nothing)", NOTHING)
            box.addItem("(its height)", HEIGHT)
            for field in kind.fields:
                box.addItem(field.name, field.name)
            box.setCurrentIndex(max(box.findData(labels.field_for(kind)), 0))
            rows.addRow(plain_label(kind.name), box)
        self._before = self._chosen()
        area.setWidgetResizable(True)
        area.setWidget(page)
        self.form.addRow(area)
        self.resize(560, 500)

    def submit(self) -> None:
        self._labels.choose(dict(self._chosen().items() - self._before.items()))
        self.accept()

    def _chosen(self) -> dict[str, str]:
        return {code: box.currentData() for code, box in self.boxes.items()}
