"""DEMs, and the lines and sheets that come from them."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from dvpspot.api.base import AnyPath, AnyPaths, Calls
from dvpspot.options.relief import (
    BuildingOptions,
    CloudOptions,
    ContourOptions,
    CorrectionOptions,
    DemOptions,
    DtmOptions,
    LakeOptions,
    SheetOptions,
    TinOptions,
)
from dvpspot.progress import Progress, silent

if TYPE_CHECKING:
    from dvpspot.operations.products.product import Product
    from dvpspot.operations.provenance.sources import Outdated
    from dvpspot.operations.updating import Update
    from dvpspot.terrain.stereo.reconstruction import DemReport


class TerrainCalls(Calls):
    def dem(
        self,
        output: AnyPath,
        *,
        pair: Sequence[str] | None = None,
        resolution: float | None = None,
        bounds: Sequence[float] | None = None,
        fill: bool = False,
        scheduler: str | None = None,
        progress: Progress = silent,
    ) -> "DemReport":
        """Make a DEM by dense matching, which becomes the project's. `resolution` is in metres."""
        from dvpspot.operations.products.dem import make_dem
        from dvpspot.operations.project_dem import set_project_dem

        report = make_dem(self._store, DemOptions.of(locals()), progress)
        set_project_dem(self._store, report.path)
        return report

    def dtm(
        self,
        output: AnyPath,
        *,
        dem: AnyPaths | None = None,
        dem_heights: str | None = None,
        dem_unit: str | None = None,
        radius: float | None = None,
        layers: Collection[str] | None = None,
        keep_over: float | None = None,
        progress: Progress = silent,
    ) -> "Product":
        """Find the bare earth under the DEM, which becomes the project's terrain, and the height above it."""
        from dvpspot.operations.products.dtm import make_dtm
        from dvpspot.operations.project_dem import set_project_dem

        made = make_dtm(self._store, DtmOptions.of(locals()), progress)
        set_project_dem(self._store, made.path, kind=made.kind)
        return made

    def pointcloud(
        self,
        output: AnyPath,
        *,
        dem: AnyPaths | None = None,
        dem_heights: str | None = None,
        dem_unit: str | None = None,
        progress: Progress = silent,
    ) -> "Product":
        """Write the DEM's measured cells as LAZ or LAS, with colour and ground class."""
        from dvpspot.operations.products.pointcloud import make_pointcloud

        return make_pointcloud(self._store, CloudOptions.of(locals()), progress)

    def contours(
        self,
        output: AnyPath,
        *,
        dem: AnyPaths | None = None,
        dem_heights: str | None = None,
        dem_unit: str | None = None,
        interval: float | None = None,
        index: int = 5,
        smooth: float = 0.5,
        min_length: float | None = None,
        add: bool = False,
        progress: Progress = silent,
    ) -> "Product":
        """Trace the terrain, or else the DEM; `add` also fills the contour layer. `smooth` is in cells."""
        from dvpspot.operations.products.contours import make_contours
        from dvpspot.operations.products.product import add_to_layer
        from dvpspot.spool import LateList
        from dvpspot.terrain.products.contours import CONTOUR

        made = make_contours(self._store, ContourOptions.of(locals()), progress)
        add_to_layer(self._store, CONTOUR, made.features if add else ())
        return replace(made, features=LateList(made.features))

    def tin(
        self,
        output: AnyPath,
        *,
        resolution: float | None = None,
        layers: Collection[str] | None = None,
        progress: Progress = silent,
    ) -> "Product":
        """Triangulate the digitized heights. A .tif gets the grid; a vector format, the triangles."""
        from dvpspot.operations.products.tin import make_tin

        return make_tin(self._store, TinOptions.of(locals()), progress)

    def correct_dem(
        self,
        output: AnyPath,
        *,
        dem: AnyPaths | None = None,
        dem_heights: str | None = None,
        dem_unit: str | None = None,
        radius: float | None = None,
        layers: Collection[str] | None = None,
        progress: Progress = silent,
    ) -> "Product":
        """Correct a DEM by the digitized features into a new one, which takes its place in the project."""
        from dvpspot.operations.products.correct_dem import correct_dem
        from dvpspot.operations.project_dem import set_project_dem

        made = correct_dem(self._store, CorrectionOptions.of(locals()), progress)
        set_project_dem(self._store, Path(output), kind=made.kind)
        return made

    def lakes(
        self,
        output: AnyPath | None = None,
        *,
        ortho: AnyPath | None = None,
        dem: AnyPaths | None = None,
        dem_heights: str | None = None,
        dem_unit: str | None = None,
        bands: tuple[int, int] | None = None,
        threshold: float | None = None,
        min_area: float | None = None,
        add: bool = True,
        progress: Progress = silent,
    ) -> "Product":
        """Find lakes in a multiband orthoimage. `bands` are its green and near infrared, from 1."""
        from dvpspot.operations.products.lakes import LAKE, find_lakes
        from dvpspot.operations.products.product import add_to_layer

        found = find_lakes(self._store, LakeOptions.of(locals()), progress)
        add_to_layer(self._store, LAKE, found.features if add else ())
        return found

    def buildings(
        self,
        output: AnyPath | None = None,
        *,
        dem: AnyPaths | None = None,
        dem_heights: str | None = None,
        dem_unit: str | None = None,
        bounds: Sequence[float] | None = None,
        min_height: float = 2.5,
        min_area: float = 20.0,
        add: bool = False,
        progress: Progress = silent,
    ) -> "Product":
        """Draft the buildings; `add` puts the new ones in the map. Makes the terrain if there is none."""
        from dvpspot.operations.products.buildings import find_buildings, keep

        found = find_buildings(self._store, BuildingOptions.of(locals()), progress)
        keep(self._store, found, add)
        return found

    def outdated(self) -> "list[Outdated]":
        """The features and products that the orientation in force has left behind, and by how much."""
        from dvpspot.operations.provenance.survey import survey

        return survey(self._store)

    def update(self, *, progress: Progress = silent) -> "Update":
        """Move the features, and make again the products, that the orientation in force has left behind."""
        from dvpspot.operations.updating import update

        return update(self._store, progress)

    def mapsheet(
        self,
        output: AnyPath,
        *,
        scale: float | None = None,
        paper: str = "A3",
        title: str | None = None,
        centre: Sequence[float] | None = None,
        bounds: Sequence[float] | None = None,
        interval: float | None = None,
        ortho: AnyPath | None = None,
        image: bool = True,
        contours: bool = True,
        dem: AnyPaths | None = None,
        dem_heights: str | None = None,
        dem_unit: str | None = None,
        progress: Progress = silent,
    ) -> "Product":
        """Draw a map sheet as a PDF. `scale` is the denominator."""
        from dvpspot.operations.products.mapsheet import make_sheet

        return make_sheet(self._store, SheetOptions.of(locals()), progress)
