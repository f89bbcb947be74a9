"""What to assess, and against what. After a fault, the dialog comes back as it was filled in."""

import re
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from PyQt6.QtWidgets import QCheckBox, QHBoxLayout, QLineEdit, QWidget

from dvpspot.errors import DvpspotError
from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.dialogs.job_dialog import JobDialog
from dvpspot.gui.widgets import HeightsField, PathField
from dvpspot.options.assessing import HeightsOptions, VectorsOptions
from dvpspot.options.shared import HEIGHT_UNITS_M

if TYPE_CHECKING:
    from dvpspot.assessment.results import Assessment

_NUMBERS = re.compile(r"[-\d.,; ]+")
_FILES = "All files (*)"
_CLASSES = "The point features, or names apart by commas"
Show = Callable[["Assessment"], object]


def _metres(field: QLineEdit) -> list[float]:
    try:
        return [float(word) for word in fields.words(field)]
    except ValueError:
        raise DvpspotError(f"'{field.text()}' is not a distance in metres.") from None


class _Comparison(JobDialog):
    def __init__(self, host: Host, title: str, introduction: str, show: Show) -> None:
        super().__init__(host, title, "Assess", introduction)
        self._show = show
        self.measured, self.reference, self.area = (
            PathField(name, _FILES) for name in ("Measured", "Reference", "Area")
        )
        self.measured.edit.setPlaceholderText("This project")
        self.reference.edit.setPlaceholderText("This project's reference layers")
        self.area.edit.setPlaceholderText("Everywhere, a file of polygons, or W S E N")
        self.crs, self.reference_crs = (
            fields.crs_line(host.project, "Coordinate system: as it states") for _ in range(2)
        )
        self.systems = (QHBoxLayout(), QHBoxLayout())
        for name, file, crs, row in (
            ("Measured", self.measured, self.crs, self.systems[0]),
            ("Reference", self.reference, self.reference_crs, self.systems[1]),
        ):
            row.addWidget(crs)
            self.form.addRow(name, file)
            self.form.addRow("", row)
        self.form.addRow("Area", self.area)
        self.match = self.row("Match within (m)", fields.line())

    def run(self, assess: Callable[..., "Assessment"], **settings: Any) -> None:
        own, area = self.project.path, self.area.edit.text().strip()
        if len(match := _metres(self.match)) > 1:
            raise DvpspotError("The match distance is one number, such as 7.5.")
        settings |= {"match": match[0]} if match else {}
        settings |= {"crs": fields.typed(self.crs), "reference_crs": fields.typed(self.reference_crs)}
        settings |= (
            {"bounds": fields.typed_bounds(area)} if _NUMBERS.fullmatch(area) else {"area": self.area.path}
        )
        work = partial(assess, self.measured.path or own, self.reference.path or own, **settings)
        self.start(lambda progress: work(progress=progress), self._show)


class VectorsDialog(_Comparison):
    def __init__(self, host: Host, show: Show) -> None:
        introduction = "Features against a reference map. Classes are paired by their names."
        super().__init__(host, "Assess features", introduction, show)
        self.match.setPlaceholderText("Twice the largest distance; the rest is omission or commission")
        distances = ", ".join(f"{each:g}" for each in VectorsOptions.within)
        self.within = self.row("Distances (m)", fields.line("", distances))
        self.class_field = self.row("Class field", fields.line("A field named class or code, or the layers"))
        self.names = self.row("Rename classes", fields.line("Such as highway=road, track=road"))
        self.common = self.row("", QCheckBox("Only the ground that both sides cover"))

    def submit(self) -> None:
        from dvpspot.operations.assessing import assess_vectors  # fiona is slow to load

        pairs = (each.partition("=") for each in fields.words(self.names))
        names = {old.strip(): new.strip() for old, _, new in pairs}
        if not all([*names, *names.values()]):
            raise DvpspotError("Write each new name as OLD=NEW.")
        classes = {"class_field": fields.typed(self.class_field), "rename": names}
        self.run(assess_vectors, within=_metres(self.within), common=self.common.isChecked(), **classes)


class HeightsDialog(_Comparison):
    def __init__(self, host: Host, show: Show) -> None:
        super().__init__(host, "Assess heights", "Points or a DEM, against points or a DEM.", show)
        self.match.setPlaceholderText(f"{HeightsOptions.match:g}; for points that have no common ids")
        self.heights, self.reference_heights = (HeightsField("Heights: as it states") for _ in range(2))
        self.systems[0].addWidget(self.heights)
        self.systems[1].addWidget(self.reference_heights)
        units = {"Unit: as it states": None} | {name: name for name in HEIGHT_UNITS_M}
        self.z_unit, self.reference_z_unit = fields.choice(units), fields.choice(units)
        self.systems[0].addWidget(self.z_unit)
        self.systems[1].addWidget(self.reference_z_unit)
        self.setTabOrder(self.crs, self.heights)
        self.setTabOrder(self.heights, self.z_unit)
        self.setTabOrder(self.reference_crs, self.reference_heights)
        self.setTabOrder(self.reference_heights, self.reference_z_unit)
        self.classes = self.row("Measured classes", fields.line(_CLASSES))

    def submit(self) -> None:
        from dvpspot.operations.assessing import assess_heights

        heights = {"heights": self.heights.value, "reference_heights": self.reference_heights.value}
        heights |= {
            "z_unit": self.z_unit.currentData(),
            "reference_z_unit": self.reference_z_unit.currentData(),
        }
        self.run(assess_heights, classes=fields.words(self.classes), **heights)


class RepeatDialog(FormDialog):
    def __init__(self, parent: QWidget, start: Callable[[int], object]) -> None:
        introduction = (
            "Record some places, on varied ground. The mark then returns to each in turn, off the ground, "
            "for you to set it again. Nothing is stored in the project."
        )
        super().__init__(parent, "Repeat pointing", "Start", introduction)
        self._start = start
        self.rounds = self.row("Pointings of each place", fields.number(5, "", 2, 50, 0))

    def submit(self) -> None:
        self._start(int(self.rounds.value()))
        self.accept()


class RepeatFileDialog(JobDialog):
    def __init__(self, host: Host, show: Show) -> None:
        about = "Pointing precision, from stored points that repeat an id, or else a place."
        super().__init__(host, "Assess repeated points", "Assess", about)
        self._show = show
        self.measured = self.row("Measured", PathField("Measured", _FILES))
        self.measured.edit.setPlaceholderText("This project")
        self.crs = self.row("Coordinate system", fields.crs_line(host.project, "As the file states"))
        self.classes = self.row("Classes", fields.line(_CLASSES))
        self.match = self.row("One place within", fields.number(0, " m", zero="Automatic"))

    def submit(self) -> None:
        from dvpspot.operations.assessing import assess_repeats

        path, match_m = self.measured.path or self.project.path, self.match.value()
        work = partial(assess_repeats, path, classes=fields.words(self.classes), crs=fields.typed(self.crs))
        self.start(lambda _: work(match=match_m) if match_m else work(), self._show)


class ReportDialog(JobDialog):
    def __init__(self, host: Host, result: "Assessment") -> None:
        super().__init__(host, "Accuracy report", "Save", "The tables and their plots, as one web page.")
        self._result = result
        self.ask_file("accuracy.html", "Web pages (*.html)")

    def submit(self) -> None:
        from dvpspot.reports.assessment import write_assessment

        host, result = self.host, self._result
        if path := self.target():
            self.start(lambda _: write_assessment(result, path), lambda _: host.say(f"Wrote {path}."))
