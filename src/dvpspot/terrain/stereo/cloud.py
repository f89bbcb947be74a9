"""Whether a DEM's holes look like cloud."""

from collections.abc import Iterable

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.imagery.raster import to_level
from dvpspot.imagery.scene import Scene
from dvpspot.sensors.viewing import inside, project

_MUCH, _MOST = 0.02, 0.4  # of the stereo cover
_BRIGHT = 95  # the percentile of the measured ground


def cloud_note(scenes: Iterable[Scene], holes: Floats, ground: Floats) -> str | None:
    """From even samples of (lon, lat, height): of large holes, and of measured ground."""
    total, clouded = len(holes) + len(ground), {}
    for scene in scenes:
        tones = _tones(scene, ground)
        if len(holes) and np.isfinite(tones).any():
            bright = _tones(scene, holes) > np.nanpercentile(tones, _BRIGHT)
            # Some ground is as bright, and so are some holes by chance.
            if bright.sum() > _MUCH * total and bright.mean() > 3 * (1 - _BRIGHT / 100):
                clouded[scene.name] = bright
    if clouded:
        share = np.any(list(clouded.values()), axis=0).sum() / total
        return (
            f"There may be cloud in {', '.join(clouded)}: {share:.0%} of the stereo cover is bright there, "
            "and could not be measured. Snow or glare would do the same."
        )
    if len(holes) > _MOST * total:
        return (
            f"{len(holes) / total:.0%} of the stereo cover lies in large holes: there may be cloud, water or "
            "deep shadow, or the ground may have changed between the scenes."
        )
    return None


def _tones(scene: Scene, places: Floats) -> Floats:
    pixels, tones = project(scene.model, places), np.full(len(places), np.nan)
    shown, picture = inside(scene.model, pixels), scene.raster.thumbnail.mean(axis=2)
    spots = to_level(pixels[shown], scene.raster.thumbnail_level).round().astype(int)
    cols, rows = np.clip(spots, 0, np.array(picture.shape[::-1]) - 1).T
    tones[shown] = picture[rows, cols]
    return tones
