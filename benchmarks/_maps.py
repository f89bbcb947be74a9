"""A simulated map of a million vertices, on the Giza pair."""

from contextlib import closing
from pathlib import Path

import numpy as np

import dvpspot
from benchmarks.harness import DATA
from dvpspot.features.feature import Feature, unmeasured
from dvpspot.plotter.setup import Setup
from dvpspot.project.store import ProjectStore

FEATURES, VERTICES_EACH = 50_000, 20
SIDE_M = 10_000.0


def large_map(folder: Path) -> Path:
    """Roads and woods with attributes and image measurements, in a square around the pair's centre."""
    path = folder / "large-map.gpkg"
    dvpspot.Project.create(path, [DATA / "pleiades-giza" / name for name in ("img1.tif", "img2.tif")]).close()
    random = np.random.default_rng(0)
    with closing(ProjectStore(path)) as project:
        setup = Setup.of(project.scenes.pair(None))
        centre = project.ground.from_geographic(setup.pair.frame.to_geographic(setup.start))
        starts = centre + random.uniform(-0.5, 0.5, (FEATURES, 1, 3)) * [SIDE_M, SIDE_M, 20]
        walks = starts + np.cumsum(random.normal(0, [5, 5, 0.2], (FEATURES, VERTICES_EACH, 3)), axis=1)
        vertices = unmeasured(walks.reshape(-1, 3))
        vertices[:, 3:9] = random.uniform(0, 500, (len(vertices), 6))
        vertices[:, [3, 6]] = list(project.scenes.numbers.values())
        features = [
            Feature("road", "line", own, {"name": f"Road {i}", "lanes": 2}, precision_m=(1.0, 2.0))
            if i % 4
            else Feature("forest", "polygon", own, {"cover": "palm"}, precision_m=(1.0, 2.0))
            for i, own in enumerate(np.split(vertices, FEATURES))
        ]
        project.features.edit("simulate", add=features)
    return path
