"""Points, and the adjustment."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dvpspot.api.base import AnyPath, AnyPaths, Calls, finds_crs
from dvpspot.options.control import (
    ControlOptions,
    IntersectOptions,
    OrientOptions,
    PointImportOptions,
    PointLists,
)
from dvpspot.progress import Progress, silent

if TYPE_CHECKING:
    from dvpspot.operations.control.control_search import FoundControl
    from dvpspot.operations.control.measuring import IntersectedPoints
    from dvpspot.operations.control.point_files import PointTransfer
    from dvpspot.operations.vectors.feature_moving import FeatureMove


class OrientingCalls(Calls):
    @finds_crs
    def import_points(
        self,
        ground: AnyPath | None = None,
        measurements: AnyPath | None = None,
        *,
        crs: str | None = None,
        heights: str | None = None,
        pixel_origin: float = 0,
        columns: Sequence[str] | None = None,
        sheet: str | None = None,
        scene: str | None = None,
        height_unit: str | None = None,
    ) -> "PointTransfer":
        """Add lists of ground points and of image measurements. `crs` and `heights` are the list's.

        `columns` and `sheet` describe a list that comes alone; `scene` is that of a QGIS .points file.
        """
        from dvpspot.operations.control.point_files import import_points, layouts_of

        lists = PointImportOptions.of(locals())
        return import_points(self._store, lists.ground, lists.measurements, lists.frame, layouts_of(lists))

    @finds_crs
    def export_points(
        self,
        ground: AnyPath | None = None,
        measurements: AnyPath | None = None,
        *,
        crs: str | None = None,
        heights: str | None = None,
        pixel_origin: float = 0,
    ) -> "PointTransfer":
        from dvpspot.operations.control.point_files import export_points

        lists = PointLists.of(locals())
        return export_points(self._store, lists.ground, lists.measurements, lists.frame)

    def find_tie_points(self, count: int = 200, *, progress: Progress = silent) -> int:
        """About `count` for each overlap, in place of those found before. Returns how many there are."""
        from dvpspot.operations.control.tie_search import keep_tie_points, search_tie_points

        found = search_tie_points(self._store, count, progress)
        return keep_tie_points(self._store, found.measurements, found.clouds)

    def autocontrol(
        self,
        ortho: AnyPath,
        dem: AnyPaths,
        *,
        dem_heights: str | None = None,
        dem_unit: str | None = None,
        count: int = 60,
        ortho_sigma: float = 0.0,
        dem_sigma: float = 4.0,
        progress: Progress = silent,
    ) -> "FoundControl":
        """About `count` control points a scene from a reference, in place of those found before."""
        from dvpspot.operations.control.control_search import autocontrol

        return autocontrol(self._store, ControlOptions.of(locals()), progress)

    def orient(
        self,
        *,
        model: str | None = None,
        solve: str = "default",
        blunders: str = "robust",
        jitter: bool | int = False,
        dem: AnyPaths | None = None,
        dem_heights: str | None = None,
        dem_unit: str | None = None,
        segments: bool = True,
        report: AnyPath | None = None,
    ) -> dict[str, Any]:
        """Adjust the block and put the result in force. Returns what `dvpspot orient --json` prints.

        `jitter` is True, or the rows between its knots; `dem` becomes the reference DEM that holds it.
        """
        from dvpspot.operations.control import orienting

        orientation = orienting.solve_with(self._store, OrientOptions.of(locals()))
        if report:
            from dvpspot.reports.orientation import write_report

            write_report(self._store, orientation, Path(report))
        orienting.put_in_force(self._store, orientation)
        return orientation.as_json()

    def move_features(self, *, progress: Progress = silent) -> "FeatureMove":
        """Move digitized features to where the orientation in force puts their image measurements."""
        from dvpspot.operations.vectors.feature_moving import move_features

        return move_features(self._store, progress)

    def intersect(
        self, measurements: AnyPath, output: AnyPath | None = None, *, pixel_origin: float = 0
    ) -> "IntersectedPoints":
        """The ground points of a list of image measurements, also written to `output` if given."""
        from dvpspot.operations.control.measuring import intersect_file

        return intersect_file(self._store, IntersectOptions.of(locals()))
