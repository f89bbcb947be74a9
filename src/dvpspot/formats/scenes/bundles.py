"""A bundle holds one view twice: in panchromatic and, more coarsely, in colour."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from dvpspot.imagery.scene import Scene
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.viewing import Viewing, centre_pixel, inside, locate, project, sight_slopes

_SAME_VIEW_BASE_TO_HEIGHT = 0.03  # the two detector lines look up to a degree or so apart
_COARSER = 1.5


def bundled(scenes: Sequence[Scene]) -> list[Scene]:
    """Each multispectral scene leaves the list, and joins the panchromatic one of its view."""
    halves = {pan: [each for each in scenes if _is_colour_half(each, pan)] for pan in scenes}
    chosen = {
        pan: pan.multispectral or min(found, key=lambda each: _unlikeness(each.model, pan.model))
        for pan, found in halves.items()
        if found
    }
    used = [each.raster.file for each in chosen.values()]
    result = []
    for scene in scenes:
        if scene in chosen:
            notes = [
                f"{each.name} is left out: {scene.name} takes its colours from {chosen[scene].name}."
                for each in halves[scene]
                if each.raster.file not in used
            ]
            result.append(replace(scene, multispectral=chosen[scene], notes=(*scene.notes, *notes)))
        elif not any(scene in found for found in halves.values()):
            result.append(scene)
    return result


def is_coarser_twin(model: SensorModel, others: Sequence[SensorModel]) -> bool:
    """Whether another shows the same ground from the same direction, with finer pixels."""
    return any(
        _pixel_m(other) * _COARSER < _pixel_m(model)
        and (_shows_centre_alike(other, model) or _shows_centre_alike(model, other))
        for other in others
        if other is not model
    )


def _is_colour_half(colour: Scene, pan: Scene) -> bool:
    days = {np.datetime64(each.acquired[:10]) for each in (colour, pan) if each.acquired}
    return bool(
        (len(days) < 2 or max(days) - min(days) <= np.timedelta64(1, "D"))  # a pass may span midnight
        and is_coarser_twin(colour.model, [pan.model])
        and len(pan.raster.bands) == 1 < len(colour.raster.bands)
    )


def _shows_centre_alike(model: SensorModel, of: SensorModel) -> bool:
    centre = locate(of, centre_pixel(of), of.nominal_height_m)
    return bool(
        np.isfinite(centre).all()
        and inside(model, project(model, centre))
        and np.linalg.norm(sight_slopes(model, centre) - sight_slopes(of, centre)) < _SAME_VIEW_BASE_TO_HEIGHT
    )


def _unlikeness(colour: SensorModel, pan: SensorModel) -> tuple[int, float]:
    """The visible bands come before coarser infrared ones, and a strip's own part before the next."""
    centre = project(pan, locate(colour, centre_pixel(colour), pan.nominal_height_m))
    return round(_pixel_m(colour) / _pixel_m(pan)), float(np.linalg.norm(centre - centre_pixel(pan)))


@lru_cache(maxsize=256)
def _pixel_m(model: SensorModel) -> float:
    """NaN for a model that does not reach the ground."""
    height = model.nominal_height_m
    if not np.isfinite(locate(model, centre_pixel(model), height)).all():
        return np.nan
    return Viewing.of(model, height).mean_pixel_size_m
