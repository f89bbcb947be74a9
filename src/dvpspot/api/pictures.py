"""Orthoimages and other pictures."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from dvpspot.api.base import AnyPath, AnyPaths, Calls, finds_crs
from dvpspot.options.pictures import (
    HillshadeOptions,
    MosaicOptions,
    OrthoOptions,
    PerspectiveOptions,
    SnapshotOptions,
    StereomateOptions,
)
from dvpspot.progress import Progress, silent

if TYPE_CHECKING:
    from dvpspot.operations.products.product import Product


class Centre(tuple[float, float, float]):
    """(x, y, z), with what the user should know of the picture."""

    notes: tuple[str, ...] = ()


class PictureCalls(Calls):
    @finds_crs
    def ortho(
        self,
        output: AnyPath,
        *,
        dem: AnyPaths | None = None,
        dem_heights: str | None = None,
        dem_unit: str | None = None,
        scene: str | None = None,
        multiband: AnyPath | None = None,
        panchromatic: bool = False,
        resolution: float | None = None,
        bounds: Sequence[float] | None = None,
        crs: str | None = None,
        scheduler: str | None = None,
        progress: Progress = silent,
    ) -> "Product":
        """Make an orthoimage of `scene`, or of `multiband` sharpened by it. `resolution` is in metres.

        `multiband` defaults to the colour half of the scene's bundle, unless `panchromatic`.
        """
        from dvpspot.operations.products.ortho import make_ortho

        return make_ortho(self._store, OrthoOptions.of(locals()), progress)

    @finds_crs
    def stereomate(
        self,
        output: AnyPath,
        *,
        dem: AnyPaths | None = None,
        dem_heights: str | None = None,
        dem_unit: str | None = None,
        scene: str | None = None,
        multiband: AnyPath | None = None,
        panchromatic: bool = False,
        resolution: float | None = None,
        bounds: Sequence[float] | None = None,
        crs: str | None = None,
        base_to_height: float = 0.5,
        scheduler: str | None = None,
        progress: Progress = silent,
    ) -> "Product":
        """Make the right eye's partner of the orthoimage that the same arguments give."""
        from dvpspot.operations.products.ortho import make_ortho

        return make_ortho(self._store, StereomateOptions.of(locals()), progress)

    @finds_crs
    def mosaic(
        self,
        output: AnyPath,
        *,
        dem: AnyPaths | None = None,
        dem_heights: str | None = None,
        dem_unit: str | None = None,
        scenes: Sequence[str] | None = None,
        true: bool = False,
        panchromatic: bool = False,
        seams: AnyPath | None = None,
        own_seams: bool = True,
        add: bool = False,
        resolution: float | None = None,
        bounds: Sequence[float] | None = None,
        crs: str | None = None,
        scheduler: str | None = None,
        progress: Progress = silent,
    ) -> "Product":
        """Make one seamless orthoimage of `scenes`, by default all, and write its seams beside it.

        It follows the edited lines of the file `seams`, or else those of the project's seam layer.
        """
        from dvpspot.operations.products.mosaic import make_mosaic
        from dvpspot.operations.products.product import add_to_layer
        from dvpspot.operations.products.seam_lines import SEAM

        scenes = [scenes] if isinstance(scenes, str) else scenes
        made = make_mosaic(self._store, MosaicOptions.of(locals()), progress)
        add_to_layer(self._store, SEAM, made.features)
        return made

    def hillshade(
        self,
        output: AnyPath,
        *,
        dem: AnyPaths | None = None,
        dem_heights: str | None = None,
        dem_unit: str | None = None,
        azimuth: float = 315,
        elevation: float = 45,
        exaggeration: float = 1,
        progress: Progress = silent,
    ) -> "Product":
        """Shade the DEM, on its own grid. The angles are the sun's, in degrees."""
        from dvpspot.operations.products.relief_views import make_hillshade

        return make_hillshade(self._store, HillshadeOptions.of(locals()), progress)

    def perspective(
        self,
        output: AnyPath,
        *,
        dem: AnyPaths | None = None,
        dem_heights: str | None = None,
        dem_unit: str | None = None,
        scene: str | None = None,
        multiband: AnyPath | None = None,
        panchromatic: bool = False,
        bounds: Sequence[float] | None = None,
        azimuth: float = 160,
        elevation: float = 30,
        exaggeration: float = 1,
        size: tuple[int, int] = (1920, 1080),
        overlay: bool = True,
        progress: Progress = silent,
    ) -> "Product":
        """Draw the image and the features on the DEM, as a PNG. The angles are the eye's, in degrees."""
        from dvpspot.operations.products.relief_views import make_perspective

        return make_perspective(self._store, PerspectiveOptions.of(locals()), progress)

    def snapshot(
        self,
        output: AnyPath,
        *,
        at: Sequence[float] | None = None,
        pair: Sequence[str] | None = None,
        mode: str = "anaglyph",
        size: tuple[int, int] = (1920, 1080),
        zoom: float = 1.0,
        overlay: bool = True,
        bands: str | Sequence[int] = "natural",
    ) -> "Centre":
        """Save the viewport's own picture as a PNG. Returns the (x, y, z) of the mark at its centre."""
        from dvpspot.operations.provenance.sources import outdated_features, warnings_of
        from dvpspot.render.snapshot import save_snapshot

        xyz, notes = save_snapshot(self._store, SnapshotOptions.of(locals()))
        if overlay:
            notes += warnings_of(outdated_features(self._store, [*self._store.features.values()]))
        centre = Centre(xyz)
        centre.notes = tuple(notes)
        return centre
