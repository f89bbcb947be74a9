"""A project's orthoimages and stereomates."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.formats.deliveries import open_scene
from dvpspot.imagery.scene import Scene
from dvpspot.operations.dem_doubts import partial_cover
from dvpspot.operations.overwriting import guard
from dvpspot.operations.products.product import Product
from dvpspot.operations.project_dem import open_dem
from dvpspot.operations.provenance.recipes import register
from dvpspot.operations.provenance.sources import Sources
from dvpspot.options.pictures import OrthoOptions, StereomateOptions
from dvpspot.progress import Progress, silent
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import Viewing
from dvpspot.sensors.viewing import project as to_pixels
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.geotiff import check_name
from dvpspot.terrain.products.band_registration import registered
from dvpspot.terrain.products.orthoimage import Orthoimage, Source, write_orthoimage
from dvpspot.terrain.products.rectification import Cover
from dvpspot.terrain.products.stereomate import Parallax
from dvpspot.terrain.tiles.grid import MapGrid, round_resolution

_FINEST_PX = 0.1
_NEARLY_ALL = 0.9


def make_ortho(
    project: ProjectStore, options: OrthoOptions, progress: Progress = silent, remembered: bool = True
) -> Product:
    """Or the stereomate, on the same grid, if the options are one's."""
    path = options.output
    check_name(path)
    progress(0.0, "Reading the scene")
    with prepared(project, options) as (image, cover, notes):
        names = " sharpened by ".join(each.scene.name for each in image.sources)
        sources = sources_of(project, image, cover)
        tags, what = {"SCENE": names, "DEM": image.dem.name} | sources.tags, names
        if isinstance(options, StereomateOptions):
            base_to_height = options.base_to_height
            parallax = Parallax.over(image.grid, cover.places, base_to_height)
            image = replace(image, parallax=parallax)
            tags |= {"BASE_TO_HEIGHT": f"{base_to_height:g}", "ZERO_PARALLAX_HEIGHT": f"{parallax.datum_m:g}"}
            tags |= {"HEIGHT_REFERENCE": image.grid.system.heights.name}
            what += (
                f" for the right eye, with B/H {base_to_height:g} and no parallax at {parallax.datum_m:g} m"
            )
        write_orthoimage(path, image, tags, options.scheduler, progress)
    if remembered:
        register("stereomate" if image.parallax else "ortho", options, sources, [path])
    if cover.void >= 0.001:
        notes.append(
            f"Holes in {image.dem.name} leave about {cover.void:.1%} of the image blank: "
            "dvpspot dem --fill makes a DEM without them."
        )
    size = f"{image.grid.cols} × {image.grid.rows} cells of {image.resolution_m:g} m"
    return Product(path, f"Wrote {path}: {size}, of {what}.", (*sources.notes, *notes))


def sources_of(project: ProjectStore, image: Orthoimage, cover: Cover) -> Sources:
    """The sharpest scene places the image: its colours are moved onto it."""
    cells = image.grid.to_cells(image.grid.system.from_geographic(cover.places))
    shown = ((cells >= 0) & (cells < (image.grid.cols, image.grid.rows))).all(axis=1)
    sources = Sources(project).dem(image.dem).scenes([(image.pan or image.source).scene])
    return sources.within(cover.places[shown] if shown.any() else cover.places)


@contextmanager
def prepared(project: ProjectStore, drape: OrthoOptions) -> Iterator[tuple[Orthoimage, Cover, list[str]]]:
    """The orthoimage, not yet computed, and what the user should be told about it."""
    with ExitStack() as stack:
        dem = stack.enter_context(open_dem(project, drape.dem))
        if drape.multiband and drape.panchromatic:
            raise DvpspotError(
                "An image is either panchromatic or has a multiband scene: ask for one of them."
            )
        multiband = _multiband(project, drape.multiband) if drape.multiband else None
        if multiband and multiband not in project.scenes.images.values():
            stack.callback(multiband.raster.close)
        guard(project, drape.output, *dem.files, *(multiband.raster.file.paths if multiband else []))
        scenes = (
            [project.scenes.named(drape.scene, halves=True)]
            if drape.scene
            else _by_preference(project, multiband, drape.panchromatic)
        )
        (scene, cover), system = _first_covered(scenes, dem), project.ground.variant(drape.crs)
        pixel_m, height_m = cover.viewing.mean_pixel_size_m, float(np.median(cover.places[:, 2]))
        resolution_m = resolution_for(pixel_m, drape.resolution_m)
        grid = MapGrid.covering(system, cover.outline, resolution_m, drape.bounds)
        short = partial_cover(project, dem, scene, drape.bounds, system)
        notes = [note for note in dict.fromkeys((system.caveat, dem.caveat, short)) if note]
        if not project.scenes.is_oriented(scene.name):
            notes.append(f"{scene.name} is not oriented, so the image carries its metadata's error.")
        image = Orthoimage(grid, resolution_m, dem, Source.of(scene, height_m))
        stack.callback(image.close)
        colours: tuple[Scene, Cover] | None
        if multiband:
            colours = multiband, _first_covered([multiband], dem)[1]
        else:
            colours = None if drape.panchromatic else own_colours(scene, cover, dem, notes)
        if colours:
            bands = Source.of(colours[0], height_m)
            stack.callback(bands.scene.raster.close)
            image = sharpened(project, image, bands, colours[1], notes)
        yield image, cover, notes


def resolution_for(pixel_m: float, asked_m: float | None) -> float:
    if asked_m is not None and 0 < asked_m < _FINEST_PX * pixel_m:
        raise DvpspotError(
            f"A resolution of {asked_m:g} m is far finer than the scene's {pixel_m:.2f} m pixels: "
            f"use {np.ceil(100 * _FINEST_PX * pixel_m) / 100:g} m or more."
        )
    return round_resolution(pixel_m) if asked_m is None else asked_m


def _first_covered(scenes: Sequence[Scene], dem: Dem) -> tuple[Scene, Cover]:
    for scene in scenes:
        if cover := Cover.of(scene, dem):
            return scene, cover
    raise DvpspotError(f"{dem.path} has no heights under {' or '.join(each.name for each in scenes)}.")


def _by_preference(project: ProjectStore, multiband: Scene | None, panchromatic: bool) -> list[Scene]:
    """Those that have the colours wanted, then those nearest the vertical."""

    def rank(scene: Scene) -> tuple[bool, bool, float]:
        own = (
            scene.multispectral is multiband if multiband else bool(scene.multispectral) and not panchromatic
        )
        incidence_deg = Viewing.of(scene.model, scene.model.nominal_height_m).incidence_deg
        return not own, bool(multiband) and len(scene.raster.bands) > 1, incidence_deg

    return sorted(project.scenes.current.values(), key=rank)


def own_colours(scene: Scene, cover: Cover, dem: Dem, notes: list[str]) -> tuple[Scene, Cover] | None:
    """The scene's colour half. Nobody named it, so the image is made without one that cannot serve."""
    if not (half := scene.multispectral):
        return None
    try:
        colours = _first_covered([half], dem)
    except DvpspotError as error:
        notes.append(f"The image is panchromatic, without the colours of {half.name}. {error}")
        return None
    if (share := half.raster.has_data(to_pixels(half.model, cover.places)).mean()) < _NEARLY_ALL:
        notes.append(
            f"{half.name} covers only {share:.0%} of {scene.name}, and the rest is blank: "
            "--panchromatic gives all of it."
        )
    return colours


def _multiband(project: ProjectStore, name: str | Path) -> Scene:
    if str(name) in project.scenes.images or not Path(name).exists():
        return project.scenes.named(str(name), halves=True)
    scene = open_scene(name)
    scene = scene.multispectral or scene
    files = {str(each.raster.file): each for each in project.scenes.images.values()}
    return files.get(str(replace(scene.raster.file, path=scene.raster.file.path.resolve())), scene)


def sharpened(
    project: ProjectStore, image: Orthoimage, bands: Source, cover: Cover, notes: list[str]
) -> Orthoimage:
    pan, name = image.source, bands.scene.name
    if (count := len(pan.scene.raster.bands)) > 1:
        raise DvpspotError(
            f"{pan.scene.name} has {count} bands: the scene that sharpens must be panchromatic."
        )
    if len(bands.scene.raster.bands) == 1:
        raise DvpspotError(f"{name} has one band: the scene that is sharpened must be multiband.")
    common = cover.places[pan.scene.raster.has_data(to_pixels(pan.scene.model, cover.places))]
    if not len(common):
        raise DvpspotError(f"{name} and {pan.scene.name} show no ground in common.")
    if np.mean(bands.pixel_m) <= image.resolution_m:
        notes.append(f"The pixels of {name} are no larger than the cells, so nothing is sharpened.")
    if moved := registered(bands, pan, image.dem, project.ground, common):
        notes.append(
            f"{name} was moved by {np.hypot(*moved.shift_px):.1f} of its pixels onto {pan.scene.name}."
        )
    else:
        notes.append(f"{name} does not correlate with {pan.scene.name}, so its colours may be out of place.")
    return replace(image, source=moved or bands, pan=pan)
