"""Loading a DEM, and setting up a profiling grid and the check."""

from collections.abc import Callable

from PyQt6.QtWidgets import QWidget

from dvpspot.errors import DvpspotError
from dvpspot.gui.dialogs import fields
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.dialogs.host import Host
from dvpspot.gui.dialogs.tiles_field import TilesField
from dvpspot.gui.widgets import HeightsField
from dvpspot.operations.dem_doubts import partial_cover
from dvpspot.operations.project_dem import (
    SURFACE,
    TERRAIN,
    Kind,
    held_path,
    open_for,
    remember,
    stored_sources,
)
from dvpspot.operations.vectors.checking import Limits
from dvpspot.options.shared import AS_STATED, HEIGHT_UNITS_M
from dvpspot.plotter.plotter import Plotter
from dvpspot.plotter.profile_grid import ProfileGrid
from dvpspot.plotter.tools.profile import ProfileTool
from dvpspot.terrain.elevation.dem import Dem

_PAPER_SPACING_PX = 10
_GAP_PX, _HEIGHT_PX = 3, 3
_NAMES: dict[Kind, str] = {SURFACE: "DEM", TERRAIN: "terrain"}


class DemDialog(FormDialog):
    def __init__(self, host: Host, then: Callable[[], object] = lambda: None, kind: Kind = SURFACE) -> None:
        introduction = "For following, profiling, draping and the check. It may be in any coordinate system."
        if kind == TERRAIN:
            introduction = (
                "The bare earth, for contours, draping and following. It may be in any coordinate system."
            )
        super().__init__(host.window, f"Load a {_NAMES[kind]}", "Load", introduction)
        self._host, self._then, self._kind = host, then, kind
        self.file = self.row("Files", TilesField("DEM"))
        self.file.show_paths(stored_sources(host.project, kind))
        self.heights = self.row("Heights above", HeightsField("As the file states"))
        units = {AS_STATED: None} | {name: name for name in HEIGHT_UNITS_M}
        self.unit = self.row("Heights in", fields.choice(units))

    def submit(self) -> None:
        host, paths, heights, unit = self._host, self.file.paths, self.heights.value, self.unit.currentData()
        if not paths:
            raise DvpspotError("Choose the DEM's file.")

        def load() -> tuple[Dem, str | None]:
            dem = open_for(host.project, paths, heights, unit)
            return dem, partial_cover(host.project, dem)

        def loaded(found: tuple[Dem, str | None]) -> None:
            dem, cover = found
            remember(host.project, dem, self._kind)
            overruled = ", as the file states" if heights and heights != dem.system.heights.name else ""
            self._then()
            sentence = f"The {_NAMES[self._kind]} is {dem.name}: {dem.system.title}{overruled}."
            if dem.warning or dem.parts[0].notes:
                host.report(sentence, [*filter(None, [dem.caveat, cover])])
            else:
                host.say(" ".join(filter(None, [sentence, dem.caveat, cover])))

        self.submit_later(host.jobs, load, loaded)


class ProfileDialog(FormDialog):
    def __init__(self, parent: QWidget, plotter: Plotter) -> None:
        introduction = "The mark steps through a grid and proposes each height."
        if old := ProfileTool.unfinished(plotter):
            introduction += f" This replaces the grid now at node {old.done + 1:,}; its points stay."
        super().__init__(parent, "Grid profiling", "Start", introduction)
        self._plotter = plotter
        self.on_image = self.row("Grid on", fields.choice({"The left image": True, "The ground": False}))
        self.spacing = self.row("Spacing", fields.number(_PAPER_SPACING_PX, " px", 0.01))
        areas = {"What is in view": "view", "The whole model": "model", "The selected polygons": "selection"}
        self.area = self.row("Area", fields.choice(areas))
        self.source = self.row("Heights from", fields.choice(_sources(plotter)))
        classes = [c for c in plotter.project.classes.values() if c.geometry == "point" and not c.reference]
        self.code = self.row("Class", fields.choice({each.name: each.code for each in classes}))
        self.code.setCurrentIndex(max(self.code.findData("spot_height"), 0))
        self.on_image.currentIndexChanged.connect(self._change_unit)

    def submit(self) -> None:
        if self.code.currentData() is None:
            raise DvpspotError("The catalogue has no class of points to hold the heights.")
        if self.source.currentData() is None:
            raise DvpspotError("With one scene, heights need a DEM: load one from the Terrain menu.")
        area, on_image, code, source = (
            each.currentData() for each in (self.area, self.on_image, self.code, self.source)
        )
        grid = ProfileGrid.over(self._plotter, area, on_image, self.spacing.value(), code, source)
        ProfileTool.start(self._plotter, grid)
        self.accept()

    def _change_unit(self) -> None:
        on_image, pixel_m = self.on_image.currentData(), self._plotter.view.pair.pixel_size_m
        self.spacing.setSuffix(" px" if on_image else " m")
        self.spacing.setValue(float(f"{self.spacing.value() * (1 / pixel_m if on_image else pixel_m):.1g}"))


class CheckDialog(FormDialog):
    def __init__(
        self, parent: QWidget, plotter: Plotter, last: Limits | None, run: Callable[[Limits, bool], None]
    ) -> None:
        introduction = (
            "Lists self-intersections, dangles, duplicates, overlaps, gaps, missing values, drafts, "
            "open solids and vertices that are off the ground."
        )
        super().__init__(parent, "Check the features", "Check", introduction)
        self._run, pair = run, plotter.view.pair
        scopes = {"The layers that are shown": False, "The selected features": True}
        self.selected = self.row("Check", fields.choice(scopes))
        gap_m = last.gap_m if last else float(f"{_GAP_PX * pair.pixel_size_m:.2g}")
        self.gap = self.row("Ends should meet within", fields.number(gap_m, " m", 0.01))
        grounds = {**dict(reversed(_sources(plotter).items())), "Do not check heights": None}
        self.ground = self.row("Ground from", fields.choice(grounds))
        if last:
            self.ground.setCurrentIndex(self.ground.findData(last.ground) % self.ground.count())
        height_m = last.height_m if last else float(f"{_HEIGHT_PX * pair.height_per_pixel_m:.2g}")
        self.tolerance = self.row("Off the ground beyond", fields.number(height_m, " m", 0.01))

    def submit(self) -> None:
        limits = Limits(self.gap.value(), self.tolerance.value(), self.ground.currentData())
        self._run(limits, self.selected.currentData())
        self.accept()


def _sources(plotter: Plotter) -> dict[str, object]:
    sources: dict[str, object] = {"Correlation": "correlation"} if plotter.view.pair.is_stereo else {}
    for kind, name in _NAMES.items():
        if path := held_path(plotter.project, kind):
            sources[f"The {name}, {path.name}"] = kind
    return sources
