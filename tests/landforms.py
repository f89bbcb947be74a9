"""Simulated surfaces of 1 m cells and the ground under them, blurred and noisy as from matching."""

import numpy as np
from scipy import ndimage

SIDE = 300
Y, X = np.indices((SIDE, SIDE)) - SIDE / 2


def matched(surface, smear=1.0, noise=0.2):
    rng = np.random.default_rng(1)
    grain = ndimage.gaussian_filter(rng.normal(size=surface.shape), 1.0)
    return (ndimage.gaussian_filter(surface, smear, mode="nearest") + noise * grain / grain.std()).astype(
        "f4"
    )


def with_houses(ground, apart=24, side=14, height=6.0):
    surface = ground.copy()
    for row in range(8, SIDE - side, apart):
        for col in range(8, SIDE - side, apart):
            plot = np.s_[row : row + side, col : col + side]
            surface[plot] = ground[plot].mean() + height
    return surface


def with_trees(ground, count, where=True):
    rng, surface = np.random.default_rng(2), ground.copy()
    for row, col in rng.integers(0, SIDE, (count, 2)):
        if np.broadcast_to(where, ground.shape)[row, col]:
            radius, height = rng.uniform(3, 6), rng.uniform(8, 18)
            crown = 1 - ((Y - Y[row, 0]) ** 2 + (X - X[0, col]) ** 2) / radius**2
            top = ground[row, col] + height - radius * (1 - np.sqrt(crown.clip(0)))
            surface = np.where(crown > 0, np.maximum(surface, top), surface)
    return surface


def quarry():
    """Five benches of 10 m, with faces of 75 degrees, and a spur that is left standing."""
    inward = 120 - np.hypot(X, Y) - 30 * np.exp(-((Y / 30) ** 2)) * (X > 0)
    return -sum(np.clip((inward - 16 * bench) * 3.7, 0, 10) for bench in range(5))


def benched_hill():
    """A hillside cut into benches."""
    return sum(np.clip((X + 0.002 * Y**2 + 70 - 20 * bench) * 3.7, 0, 10) for bench in range(6)) + 0.02 * X


def hill():
    return 30 * np.exp(-(X**2 + Y**2) / (2 * 70**2))


def mesa(cliff_m, talus_m, lobes=1.0):
    """A level top some 120 m wide, on a cliff that stands on scree of 33 degrees."""
    turn = np.arctan2(Y, X)
    out = (
        np.hypot(X, Y)
        - 60
        - lobes * (9 * np.sin(3 * turn) + 5 * np.sin(5 * turn + 1) + 2 * np.sin(11 * turn))
    )
    return np.where(out < 0, cliff_m + talus_m, (talus_m - 0.65 * out).clip(0))


BARE = {
    "mesa on scree": lambda: mesa(15, 15),
    "round mesa on scree": lambda: mesa(25, 20, lobes=0),
    "mesa with high cliffs": lambda: mesa(70, 0),
    "mesa with leaning sides": lambda: ndimage.gaussian_filter(mesa(25, 0), 3),
    "quarry": quarry,
    "benches": benched_hill,
    "cliff": lambda: 40.0 * (X + 10 * np.sin(Y / 20) > 0),
    "ridge": lambda: -1.2 * np.abs(X + 0.3 * Y),
    "summit": lambda: -1.0 * np.hypot(X, Y),
    "knoll": lambda: 8 * np.exp(-(X**2 + Y**2) / (2 * 10**2)),
    "embankment": lambda: np.clip((14 - np.abs(X + 0.5 * Y)) / 2, 0, 5),
    "gorge": lambda: -20.0 * (np.abs(X + 0.2 * Y) < 5),
}
