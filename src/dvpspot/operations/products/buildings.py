"""Drafts of all the buildings in an area."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np
import shapely

from dvpspot.errors import DvpspotError, Refusal
from dvpspot.features.feature import Feature
from dvpspot.features.solids import ROOF
from dvpspot.formats.export import write_features
from dvpspot.operations.overwriting import guard
from dvpspot.operations.products.drafting import BUILDING, check_fine, draft_of, plane_of
from dvpspot.operations.products.dtm import height_path, make_dtm
from dvpspot.operations.products.product import (
    Product,
    add_to_layer,
    check_vector_name,
    notes_of,
    open_surface,
    polygons_of,
)
from dvpspot.operations.project_dem import SURFACE, TERRAIN, held_path, set_project_dem
from dvpspot.operations.provenance.features import stamped
from dvpspot.operations.provenance.recipes import register
from dvpspot.operations.provenance.sources import Sources
from dvpspot.options.relief import BuildingOptions, DtmOptions
from dvpspot.options.shared import OWN_GROUND, DemSource
from dvpspot.progress import Progress, part, silent
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.buildings.finder import Finder
from dvpspot.terrain.elevation.quality import quality_path
from dvpspot.terrain.elevation.surface import Surface
from dvpspot.terrain.tiles.grid import Box, MapGrid

_MAPPED = 0.2  # of a draft's area: with more under buildings of the map, it is one of them


@dataclass(frozen=True)
class Drafts(Product):
    """`features` are those that the map does not have yet. `terrain` was made on the way."""

    terrain: Path | None = None


def find_buildings(project: ProjectStore, options: BuildingOptions, progress: Progress = silent) -> Drafts:
    """For any thread. All go to the output. The caller then calls `keep`."""
    path, system = options.output, plane_of(project)
    if not options.dem.file and not held_path(project, SURFACE):
        raise DvpspotError(
            f"{project.path.name} has no surface to find buildings in: "
            "make one (dvpspot dem, or the Terrain menu)."
        )
    with ExitStack() as files:
        surface = files.enter_context(open_surface(project, options.dem, system))
        if path:
            check_vector_name(path)
            guard(project, path, *surface.dem.files)
        pair = project.scenes.pair()
        check_fine(pair, surface)
        area, made, start = _area(project, surface, options.bounds), None, 0.0
        if not held_path(project, TERRAIN):
            start, wanted = 0.3, DtmOptions(output=_terrain_path(project), dem=options.dem)
            made = make_dtm(project, wanted, part(progress, 0, start))
            files.enter_context(_removed_on_failure(wanted.output))
        source = DemSource(made.path) if made else OWN_GROUND
        terrain = files.enter_context(open_surface(project, source, system))
        sources = Sources(project).dem(surface.dem)
        stale = bool(sources.outdated)
        shift_m = max((max(each.plan_m or 0, each.height_m or 0) for each in sources.outdated), default=0)
        sources.dem(terrain.dem)
        # The images' edges no longer lie on a surface that the orientation has left far behind.
        scenes = [] if shift_m > 2 * pair.pixel_size_m else list(project.scenes.current.values())
        finder = Finder(
            surface, terrain, scenes, pair.pixel_size_m, options.min_height_m, options.min_area_m2
        )
        drafts, lost, flattened = [], 0, 0
        for building in finder.within(area, part(progress, start, 0.97)):
            try:
                draft = draft_of(project, surface, building, None if stale else pair)
            except Refusal:
                lost += 1
            else:
                drafts.append(stamped(draft, sources.stamps))
                flattened += building.roof.form != "flat" and draft.attributes[ROOF] == "flat"
    written = (
        write_features(path, drafts, {BUILDING.code: BUILDING}, project.ground) if path and drafts else None
    )
    if written:
        places = project.ground.to_geographic(np.array([each.xyz[0] for each in drafts]))
        register("buildings", options, sources.within(places), (*written.files, *written.sidecars))
    new = _not_yet_in(project, drafts)
    known = len(drafts) - len(new)
    done = [f"wrote them to {path}"] * bool(written) + [f"added {len(new):,} as drafts"] * options.add
    ending = "".join([*(f", {each}" for each in done[:-1]), *(f", and {each}" for each in done[-1:])])
    sentence = (
        f"Found {len(drafts):,} building{'s' * (len(drafts) > 1)}{ending}."
        if drafts
        else f"Found no buildings in {surface.dem.name}: nothing with straight walls stands "
        f"{options.min_height_m:g} m above the ground over {options.min_area_m2:g} m²."
    )
    notes = notes_of(
        *sources.notes,
        surface.dem.caveat,
        f"Made the bare earth, {made.path}, which is now the project's terrain." if made else None,
        *(made.notes if made else ()),
        f"Of these, the map already has {known:,}, so they are not added." if known else None,
        f"Left out {lost:,} more, whose outline and heights make no closed solid." if lost else None,
        f"{flattened:,} got a flat roof, as the pitched one did not fit the outline." if flattened else None,
        f"{path} was not written." if path and not drafts else None,
        "They were not kept: name a file with -o, or give --add." if drafts and not done else None,
        *(written.notes if written else ()),
    )
    return Drafts(path if written else None, sentence, notes, new, made.path if made else None)


def keep(project: ProjectStore, found: Drafts, add: bool) -> None:
    """On the thread that edits the project. The drafts are one undoable action."""
    if found.terrain:
        set_project_dem(project, found.terrain, kind=TERRAIN)
    # Asked again, since the operator may have mapped some while they were being found.
    add_to_layer(project, BUILDING, _not_yet_in(project, found.features) if add else ())


def _area(project: ProjectStore, surface: Surface, bounds: Sequence[float] | None) -> Box:
    if bounds is None:
        return surface.grid.box
    grid = MapGrid.covering(
        project.ground, project.scenes.pair().overlap.centre[None], surface.cell_m, bounds
    )
    corners = np.array([[0, 0], [grid.cols, 0], [0, grid.rows], [grid.cols, grid.rows]]) - 0.5
    if not (box := surface.around(surface.grid.system.from_geographic(grid.to_geographic(corners))[:, :2])):
        raise DvpspotError(f"{surface.dem.name} has no heights within the bounds: check them.")
    return box


def _terrain_path(project: ProjectStore) -> Path:
    """Beside the project, under a name that no file has."""
    stems = (f"{project.path.stem}-terrain{f'-{n}' * (n > 1)}" for n in count(1))
    ends = (".tif", "-quality.tif", "-height.tif", "-le90.tif")
    stem = next(s for s in stems if not any(project.path.with_name(s + end).exists() for end in ends))
    return project.path.with_name(f"{stem}.tif")


@contextmanager
def _removed_on_failure(terrain: Path) -> Iterator[None]:
    """A cancelled run leaves no terrain that the project does not know of."""
    try:
        yield
    except BaseException:
        for file in (terrain, quality_path(terrain), height_path(terrain)):
            file.unlink(missing_ok=True)
        raise


def _not_yet_in(project: ProjectStore, drafts: Sequence[Feature]) -> list[Feature]:
    own = (each for each in list(project.features.values()) if each.geometry == "polygon")
    known = shapely.STRtree(
        [
            part
            for each in own
            if each.solid or each.code.startswith(BUILDING.code)
            for part in polygons_of(each)
        ]
    )

    def is_new(outline: shapely.Geometry) -> bool:
        others = known.geometries[known.query(outline)]
        shared = shapely.area(shapely.intersection(others, outline))
        return shared.sum() < _MAPPED * outline.area and not (shared > shapely.area(others) / 2).any()

    return [each for each in drafts if is_new(shapely.union_all(polygons_of(each)))]
