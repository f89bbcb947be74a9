"""Cloud that no vendor has masked: a bright patch that other scenes do not show."""

import numpy as np
import scipy

from dvpspot.arrays import NMAD, Bools, Pixels
from dvpspot.terrain.products.mosaicking.cells import grown, smoothed
from dvpspot.terrain.products.mosaicking.tones import correlation

_LEAST_M = 24.0  # across: a smaller patch may be a glinting roof or a leaning wall
_FRINGE_M = 6.0
_SIGMAS = 4.0
_ALIKE = 0.6  # a correlation above it is ground seen through, or ground that is in shadow in the others


def clouds_in(greys: Pixels, cell_m: float) -> tuple[Bools, Bools]:
    """The clouds, and the same with a margin. `greys` are (scenes, rows, cols), in the same tones."""
    seen = np.isfinite(greys).sum(axis=0)
    clouds, margins = np.zeros((2, *greys.shape), bool)
    if not (shared := seen > 1).any():
        return clouds, margins
    # One of the darker views, but among many not the darkest, which is a shadow.
    ground = np.take_along_axis(np.sort(greys, axis=0), np.maximum(seen - 1, 0)[None] // 3, axis=0)[0]
    dark, bright = np.quantile(ground[shared], [0.1, 0.9])
    core, fringe = (max(round(each / cell_m), 1) for each in (_LEAST_M / 2, _FRINGE_M))
    for grey, cloud, margin in zip(greys, clouds, margins, strict=True):
        both = shared & np.isfinite(grey)
        if not (differs := both & (grey != ground)).any():
            continue
        excess = np.where(both, grey - ground, 0)
        noise = max(NMAD * float(np.quantile(np.abs(excess[differs]), 0.4)), 0.05 * (bright - dark))
        noise = min(noise, 0.25 * (bright - dark))  # where it is clear, a scene may be the ground itself
        white = (excess > _SIGMAS * noise) & (grey > bright)
        thick = grown(~grown(~white, core), core)
        if not thick.any():
            continue
        patches, count = scipy.ndimage.label(thick)
        likeness = scipy.ndimage.mean(correlation(grey, ground), patches, np.arange(1, count + 1))
        thick = np.append(False, np.asarray(likeness) < _ALIKE)[patches]
        if not thick.any():
            continue
        # Under a cloudy sky, a small patch that is nearly as bright is cloud too.
        thick |= white & (excess > 0.4 * np.median(excess[thick]))
        thin = (smoothed(excess, 1) > 1.5 * noise) & grown(thick, 2 * core + 2)
        cloud[:] = scipy.ndimage.binary_propagation(thick, mask=thin | thick)
        margin[:] = grown(cloud, fringe + 1)
    return clouds, margins
