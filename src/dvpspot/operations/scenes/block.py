"""Whether some scenes make a block that can be plotted."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import combinations

import numpy as np
from pyproj import CRS
from pyproj.aoi import AreaOfUse

from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes.map_grid import is_map_projected
from dvpspot.geodesy.crs_names import FAR_OUTSIDE_KM, outside_km
from dvpspot.geodesy.ground import GroundSystem, local_utm
from dvpspot.imagery.scene import Scene
from dvpspot.orientation.pair import MIN_BASE_TO_HEIGHT, PairSummary, StereoPair, overlapping_pairs
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.viewing import Viewing, footprint

_SAME_GROUND = 0.9  # the share of the smaller scene that lies in the other
NEEDS_RAW_LEVEL = (
    "is map-projected, and its RPCs hold no parallax: stereo needs the raw level of the product."
)


def checked_block(scenes: Sequence[Scene], held: int = 0) -> list[Scene]:
    """The scenes, each with a name of its own. The first `held` are a project's, and were checked before."""
    if not scenes:
        raise DvpspotError("A project needs at least one scene.")
    for scene in scenes[held:]:
        if is_map_projected(scene.model):
            raise DvpspotError(f"{scene.raster.file} {NEEDS_RAW_LEVEL}")
        # A download that was cut short has lost its last pixel.
        scene.raster.read(scene.width - 1, scene.height - 1, 1, 1)
        _outline(scene)
    for first, second in combinations(scenes, 2):
        if is_same_view(first, second):
            files = " and ".join(dict.fromkeys(str(scene.raster.file) for scene in (first, second)))
            raise DvpspotError(f"The same scene is given twice ({files}): stereo needs two different views.")
    scenes = _named_apart(scenes)
    if len(scenes) > 1:
        pairs = overlapping_pairs(scenes)
        joined = {name for pair in pairs for name in (pair.first, pair.second)}
        if len(scenes) > 2 and (alone := [each.name for each in scenes[held:] if each.name not in joined]):
            raise DvpspotError(f"The scene {alone[0]} does not overlap any of the others.")
        # Scenes from one direction make a mosaic, unless none adds any ground: then stereo was meant.
        if not any(pair.is_stereo or pair.overlap < _SAME_GROUND for pair in pairs):
            best = [each for each in scenes if not pairs or each.name in (pairs[0].first, pairs[0].second)]
            StereoPair.of(best[0], best[1])  # says why they are no stereo pair
    return scenes


def is_same_view(first: Scene, second: Scene) -> bool:
    return np.allclose(_outline(first), _outline(second), rtol=0, atol=1e-8)


def centre_of(scenes: Sequence[Scene]) -> tuple[float, float]:
    """(lon, lat), averaged as directions so that the antimeridian does no harm."""
    views = [Viewing.of(scene.model, scene.model.nominal_height_m) for scene in scenes]
    lon = np.angle(np.mean([np.exp(1j * np.radians(view.lon)) for view in views]), deg=True)
    return float(lon), float(np.mean([view.lat for view in views]))


def base_caveat(scene_count: int, pairs: Sequence[PairSummary]) -> str | None:
    """`pairs` are the stereo pairs."""
    if scene_count < 2 or pairs:
        return None
    return (
        f"No two scenes have a stereo base (B/H {MIN_BASE_TO_HEIGHT} or more), so they give no heights. "
        "They can be tied, and with a DEM (--dem) oriented, rectified and mosaicked."
    )


def area_caveat(ground: GroundSystem) -> str | None:
    """What the user should be told if the scenes lie far outside the area that the CRS was made for."""
    code = ground.crs.to_authority(min_confidence=100)  # WKT may have lost the area
    area = ground.crs.area_of_use or (CRS.from_authority(*code).area_of_use if code else None)
    if area is None or ground.near is None:
        return None
    lon, lat = ground.near
    if (distance_km := outside_km(AreaOfUse(*area.bounds), ground.near)) < FAR_OUTSIDE_KM:
        return None
    return (
        f"The scenes lie about {round(distance_km, -2):.0f} km outside the area that {ground.crs_title} is "
        "meant for, so its coordinates may be distorted: "
        f"the local grid is EPSG:{local_utm(lon, lat).to_epsg()}."
    )


@lru_cache(maxsize=256)
def _footprint(model: SensorModel) -> np.ndarray:
    return footprint(model, model.nominal_height_m)


def _outline(scene: Scene) -> np.ndarray:
    outline = _footprint(scene.model)
    if not np.isfinite(outline).all():
        raise DvpspotError(
            f"The sensor model of {scene.raster.file} does not place the image's corners on the Earth."
        )
    return outline


def _named_apart(scenes: Sequence[Scene]) -> list[Scene]:
    """Scenes that share a name are told apart by the first of their folders that differ."""
    named = list(scenes)
    for depth in range(8):
        counts = Counter(scene.name for scene in named)
        if max(counts.values()) == 1:
            return named
        for i, scene in enumerate(scenes):
            folders = scene.raster.file.path.resolve().parts[::-1]
            if counts[named[i].name] > 1 and depth + 1 < len(folders):
                named[i] = replace(scene, name=f"{folders[depth + 1]}-{scene.name}")
    return [replace(scene, name=f"{scene.name}-{i}") for i, scene in enumerate(scenes, 1)]
