"""Where each eye sees a point that is above or below the plane of the screen.

A point at (u, v, h) appears where its line of sight crosses the screen's height H: at (u, v) + (H - h)·slope.
The slope varies so smoothly over a model that eight terms hold it, which lets the GPU place every vertex
without a sensor model. render/shaders/overlay.vert evaluates the same terms.
"""

from dataclasses import dataclass

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.orientation.pair import Eye, StereoPair

MAX_LEAN = 1.5  # metres of displacement a metre of height: an incidence of 56°
_FIT_SPAN_M = 1500.0


@dataclass(frozen=True, eq=False)
class Lean:
    reach_m: float
    coefficients: Floats  # (eye, term, u or v)

    @classmethod
    def fit(cls, pair: StereoPair, height_m: float) -> "Lean":
        lows, highs = zip(*(scene.model.height_range_m for scene in pair.scenes), strict=True)
        span = min(_FIT_SPAN_M, (min(highs) - max(lows)) / 4)
        span = max(span, 100.0)
        places = pair.sample_places()
        levels = height_m + span * np.array([[-1, 0], [0, -1], [0, 1], [1, 0], [-1, 1]])
        point_heights, screen_heights = np.repeat(levels, len(places), axis=0).T
        points = np.column_stack([np.tile(places, (len(levels), 1)), point_heights])
        terms = _terms(points, screen_heights, pair.frame.reach_m)
        coefficients = []
        for eye in Eye:
            seen = pair.to_model(eye, pair.to_image(eye, points), screen_heights)
            slopes = (seen - points)[:, :2] / (screen_heights - point_heights)[:, None]
            known = np.isfinite(slopes).all(axis=1)
            coefficients.append(np.linalg.lstsq(terms[known], slopes[known], rcond=None)[0])
        return cls(pair.frame.reach_m, np.array(coefficients))

    def seen(self, eye: Eye, points: Floats, screen_height_m: float) -> Floats:
        slopes = (
            _terms(points, np.full(points.shape[:-1], screen_height_m), self.reach_m) @ self.coefficients[eye]
        )
        return points[..., :2] + (screen_height_m - points[..., 2:]) * slopes


def _terms(points: Floats, screen_heights: Floats, reach_m: float) -> Floats:
    s, t = np.moveaxis(np.clip(points[..., :2] / reach_m, -2, 2), -1, 0)
    return np.stack(
        [np.ones_like(s), s, t, s * s, s * t, t * t, points[..., 2] / 1000, screen_heights / 1000], axis=-1
    )
