"""The terrain under a surface, and the surface's height above it."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.operations.overwriting import guard
from dvpspot.operations.products.correct_dem import NewDem
from dvpspot.operations.products.edits import Edits
from dvpspot.operations.products.product import notes_of
from dvpspot.operations.project_dem import SURFACE, TERRAIN, TERRAIN_TAG, held_path, kind_of, open_dem
from dvpspot.operations.provenance.recipes import register
from dvpspot.operations.provenance.sources import Sources
from dvpspot.operations.provenance.stamps import TAG
from dvpspot.options.relief import DtmOptions
from dvpspot.outputs import together
from dvpspot.progress import Progress, part, silent
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.earth.bare_earth import bare_earth
from dvpspot.terrain.earth.mesas import Top
from dvpspot.terrain.elevation.geotiff import check_name, geotiff
from dvpspot.terrain.elevation.quality import FILLED, MEASURED, dem_with_quality, quality_path
from dvpspot.terrain.elevation.surface import Surface
from dvpspot.terrain.tiles.grid import MapGrid

_LITTLE_GROUND = 0.1  # of the measured cells
_HECTARE_M2 = 1e4
_VERY_LARGE_M2 = 5e3  # few roofs are larger
_NAMED = 3


def height_path(terrain: Path) -> Path:
    return terrain.with_name(f"{terrain.stem}-height{terrain.suffix}")


def make_dtm(project: ProjectStore | None, options: DtmOptions, progress: Progress = silent) -> NewDem:
    """With no project, of the DEM's file alone. The caller makes the output the project's terrain."""
    path = options.output
    check_name(path)
    files = path, quality_path(path), height_path(path)
    with open_dem(project, options.dem) as dem, Surface(dem, dem.system) as surface:
        if project and not options.dem.file and kind_of(project, dem) == TERRAIN:
            raise DvpspotError(
                f"{project.path.name} has a terrain but no surface: make one with dvpspot dem."
            )
        for output in files:
            guard(project, output, *dem.files, new_dem=TERRAIN)
        progress(0.0, "Reading the surface")
        grid, edits = surface.grid, Edits()
        tags = {key: text for key, text in dem.tags.items() if key == TAG}
        of_own = project and not options.dem.file and held_path(project, SURFACE)
        if sources := Sources(project).dem(dem) if project else None:
            edits = Edits.of(sources.store, grid, options.layers, required=False)
            tags = sources.features(edits.features).tags
        marked = tags | {TERRAIN_TAG: dem.digest if of_own else "none"}
        tiles, counts = list(grid.box.tiles()), np.zeros(3, int)
        keep_m2, finding = (options.keep_over or np.inf) * _HECTARE_M2, part(progress, 0.0, 0.75)
        with (
            bare_earth(surface, edits.samples(), edits.distrusted, finding, keep_over_m2=keep_m2) as earth,
            together(),
            dem_with_quality(path, grid, marked) as write,
            geotiff(files[2], grid, "float32", np.nan, tags=tags) as write_height,
        ):
            corrections = edits.applied(earth, options.radius_m, surface.cell_m) if edits.features else None
            for done, box in enumerate(tiles):
                progress(0.75 + 0.2 * done / len(tiles), "Writing the terrain")
                terrain, quality = corrections.tile(box)[:2] if corrections else earth.tile(box)
                top = surface.read(box)
                write(box, terrain, quality)
                write_height(box, np.maximum(top - terrain, 0).astype(np.float32))
                measured = np.isfinite(top) & (surface.quality(box) != FILLED)
                counts += measured.sum(), (quality >= MEASURED).sum(), (measured & np.isnan(terrain)).sum()
        if sources:
            register("dtm", options, sources, files, follows_surface=bool(of_own))
        ground, unreached = counts[1:] / max(counts[0], 1)
        return NewDem(
            path,
            f"Wrote {path}: {grid.cols} × {grid.rows} cells of bare earth, with {ground:.0%} of {dem.name} "
            f"taken for ground{f', and {edits.tally}' * bool(edits.features)}. "
            f"The height above it is in {files[2].name}.",
            notes_of(
                *(sources.notes if sources else ()),
                dem.caveat,
                *edits.notes(corrections),
                *_about_tops(earth.tops, grid),
                "Little ground is seen, so most of the terrain is interpolated: spot heights will steady it."
                * bool(ground < _LITTLE_GROUND),
                f"{unreached:.1%} of the surface is too far from any ground, and has no terrain."
                * bool(unreached >= 0.001),
            ),
            kind=TERRAIN,
        )


def _about_tops(tops: Sequence[Top], grid: MapGrid) -> Iterator[str]:
    """Either verdict may be wrong, and by a great deal. `tops` begin with the largest."""

    def listed(chosen: Sequence[Top]) -> str:
        places = grid.system.from_geographic(grid.to_geographic(np.array([(t.col, t.row) for t in chosen])))
        digits = max(grid.system.decimals - 3, 0)
        named = [
            f"{top.area_m2 / _HECTARE_M2:.2f} ha, {top.height_m:.0f} m high, at {x:.{digits}f} {y:.{digits}f}"
            for top, (x, y, _) in zip(chosen[:_NAMED], places, strict=False)
        ]
        return "; ".join(named + [f"and {len(chosen) - _NAMED} smaller"] * (len(chosen) > _NAMED))

    if removed := [top for top in tops if not top.is_land and top.area_m2 >= _VERY_LARGE_M2]:
        yield (
            f"Very large, and removed as a building or a wood: {listed(removed)}. If that is a hill, "
            f"--keep-over {0.9 * removed[0].area_m2 / _HECTARE_M2:.2f} keeps the first, "
            "and a spot height on top keeps any."
        )
    if kept := [top for top in tops if top.is_land]:
        yield f"Kept as a flat-topped hill: {listed(kept)}. If that is a building, draw a bad patch round it."
