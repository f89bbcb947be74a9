"""Where the orientation in force puts the image measurements of digitized vertices."""

from collections.abc import Mapping

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.imagery.scene import Scene
from dvpspot.orientation.intersection import Rays, intersect
from dvpspot.orientation.pair import StereoPair
from dvpspot.progress import Progress
from dvpspot.sensors.viewing import project

_CELL_PX = 256
_STEPS = 4
_BATCH = 100_000


def intersected(numbered: Mapping[int, Scene], sightings: Floats, progress: Progress) -> Floats:
    """(lon, lat, height); NaN where a vertex was not seen in two scenes."""
    points = np.full((len(sightings), 3), np.nan)
    seen = np.isfinite(sightings).all(axis=1)
    scenes = sightings[:, 0] + 1j * sightings[:, 3]
    done = 0
    for pair in np.unique(scenes[seen]):
        if pair.real != pair.imag and pair.real in numbered and pair.imag in numbered:
            chosen = np.flatnonzero(seen & (scenes == pair))
            for batch in np.split(chosen, range(_BATCH, len(chosen), _BATCH)):
                progress(done / len(points), "Intersecting the rays")
                pixels = sightings[batch].reshape(-1, 2, 3)[..., 1:]
                points[batch] = _met((numbered[int(pair.real)], numbered[int(pair.imag)]), pixels)
                done += len(batch)
    return points


def _met(scenes: tuple[Scene, Scene], pixels: Floats) -> Floats:
    """The inverse of the plotter's own measuring: solve for (u, v, h) and a y-parallax.

    Least squares would turn part of an unoriented pair's y-parallax into height. Neighbours share a start
    and their derivatives, which are most of the work.
    """
    frame = StereoPair.of(*scenes).frame

    def seen(unknowns: Floats) -> Floats:
        half = unknowns[..., 3:] * [0, 0.5, 0]
        places = (frame.to_geographic(unknowns[..., :3] + side * half) for side in (1, -1))
        return np.concatenate([project(s.model, at) for s, at in zip(scenes, places, strict=True)], axis=-1)

    _, first, cell = np.unique(pixels[:, 0] // _CELL_PX @ [1, 1j], return_index=True, return_inverse=True)
    starts = intersect([scene.model for scene in scenes], Rays.complete(pixels[first])).points
    starts = np.pad(frame.from_geographic(starts), ((0, 0), (0, 1)))
    changes = seen(starts[:, None] + np.eye(4)) - seen(starts)[:, None]
    known = np.isfinite(changes).all(axis=(1, 2))
    gains = np.full_like(changes, np.nan)
    gains[known] = np.linalg.inv(changes[known])
    unknowns, residuals = starts[cell], pixels.reshape(-1, 4) - seen(starts)[cell]
    for step in range(_STEPS):
        residuals = pixels.reshape(-1, 4) - seen(unknowns) if step else residuals
        unknowns += np.einsum("ni,nij->nj", residuals, gains[cell])
    return frame.to_geographic(unknowns[:, :3])
