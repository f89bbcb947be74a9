"""Which scenes go into a mosaic, in which bands and order, and on which grid."""

from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np
import shapely

from dvpspot.errors import DvpspotError
from dvpspot.imagery.raster import Raster
from dvpspot.imagery.scene import Scene
from dvpspot.operations.products.ortho import own_colours, resolution_for, sharpened
from dvpspot.options.pictures import MosaicOptions
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import project as to_pixels
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.products.mosaicking.layers import Layer
from dvpspot.terrain.products.mosaicking.survey import MAX_SCENES
from dvpspot.terrain.products.orthoimage import Orthoimage, Source
from dvpspot.terrain.products.rectification import Cover
from dvpspot.terrain.tiles.grid import MapGrid

_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class View:
    scene: Scene
    cover: Cover

    @property
    def colours(self) -> Scene | None:
        return self.scene if len(self.scene.raster.bands) > 1 else self.scene.multispectral


def layers_of(
    project: ProjectStore, options: MosaicOptions, dem: Dem, stack: ExitStack, notes: list[str]
) -> tuple[list[Layer], list[View]]:
    """The best first: sharp enough for the cells, and then nearest the vertical."""
    views = _views(project, options, dem, notes)
    coloured = [] if options.panchromatic else _coloured(views, notes)
    views = coloured or views
    system = project.ground.variant(options.crs)
    notes += filter(None, [system.caveat])
    finest_m = min(view.cover.viewing.mean_pixel_size_m for view in views)
    cell_m = resolution_for(finest_m, options.resolution_m)
    grid = MapGrid.covering(system, np.vstack([view.cover.outline for view in views]), cell_m, options.bounds)

    def rank(view: View) -> tuple[int, float]:
        blur = view.cover.viewing.mean_pixel_size_m / max(cell_m, finest_m)
        return round(float(np.log2(max(blur, 1)))), view.cover.viewing.incidence_deg

    views, images = sorted(views, key=rank), []
    for view in views:
        height_m = float(np.median(view.cover.places[:, 2]))
        image = Orthoimage(grid, cell_m, dem, Source.of(view.scene, height_m))
        stack.callback(image.close)
        if coloured and (half := own_colours(view.scene, view.cover, dem, notes)):
            bands = Source.of(half[0], height_m)
            stack.callback(bands.scene.raster.close)
            image = sharpened(project, image, bands, half[1], notes)
        images.append(image)
    grey = not coloured or any(len(image.source.shown) == 1 for image in images)
    if grey or len({(image.source.scene.raster.bands, image.source.shown) for image in images}) > 1:
        if not grey:
            notes.append("The scenes have different bands, so the mosaic has only red, green and blue.")
        images = [_shown(image, stack) for image in images]
    layers = []
    for view, image in zip(views, images, strict=True):
        cells = grid.to_cells(system.from_geographic(np.pad(view.cover.outline, ((0, 0), (0, 1)))))
        hull = shapely.linestrings(cells[np.isfinite(cells).all(axis=1)]).convex_hull.buffer(1)
        layers.append(Layer(view.scene.name, image, grey, hull, view.scene.raster.obscured))
    return layers, views


def _views(project: ProjectStore, options: MosaicOptions, dem: Dem, notes: list[str]) -> list[View]:
    names = options.scenes or project.scenes.current
    scenes = list({(scene := project.scenes.named(name)).name: scene for name in names}.values())
    if len(scenes) > MAX_SCENES:
        raise DvpspotError(f"A mosaic takes at most {MAX_SCENES} scenes: name those that it needs.")
    covers = {scene: Cover.of(scene, dem) for scene in scenes}
    missed = [scene.name for scene, cover in covers.items() if not cover]
    if len(missed) == len(scenes):
        raise DvpspotError(f"{dem.path} has no heights under {' or '.join(missed)}.")
    if missed:
        notes.append(f"Left out {', '.join(missed)}, under which {dem.name} has no heights.")
    return [View(scene, cover) for scene, cover in covers.items() if cover]


def _coloured(views: list[View], notes: list[str]) -> list[View]:
    """Those with colours, if they show nearly all that the others do; else none."""
    colours = {view.scene.name: view.colours for view in views if view.colours}
    plain = ", ".join(view.scene.name for view in views if not view.colours)
    if colours and plain:
        for view in views:
            places = view.cover.places
            shown = [each.raster.has_data(to_pixels(each.model, places)) for each in colours.values()]
            if not view.colours and np.any(shown, axis=0).mean() < _NEARLY_ALL:
                notes.append(
                    f"The mosaic is grey, as {view.scene.name} has no colours and shows ground of its own: "
                    f"name only {', '.join(colours)} for one in colour."
                )
                return []
        notes.append(f"Left out {plain}, for want of colours: --panchromatic uses every scene, in grey.")
    return [view for view in views if view.colours]


def _shown(image: Orthoimage, stack: ExitStack) -> Orthoimage:
    """With only the bands that are shown, in that order."""
    source = image.source
    raster = Raster(source.scene.raster.file, source.shown)
    stack.callback(raster.close)
    return replace(image, source=replace(source, scene=replace(source.scene, raster=raster)))
