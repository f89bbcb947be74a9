"""The whole `dvpspot dem` command."""

from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

import dvpspot
from benchmarks.harness import DATA, Figure, command, seconds
from dvpspot.demo import make_demo
from dvpspot.simulation.block import BlockSpec


def run(scratch: Path) -> Iterator[Figure]:
    with dvpspot.Project.create(
        scratch / "r.gpkg", sorted((DATA / "pleiades-reunion").glob("img*.tif"))
    ) as project:
        project.find_tie_points()
        project.orient()
        images = [scene.raster.read_grey(0, 0, 1024, 1024) for scene in project.scenes.values()]
    left, right = (
        np.nan_to_num(255 * each.T / np.nanmax(each)).astype(np.uint8, order="C") for each in images
    )
    matcher = cv2.StereoSGBM.create(0, 128, 5, 200, 800, mode=cv2.STEREO_SGBM_MODE_HH)
    yardstick = seconds(lambda: matcher.compute(left, right))
    runs = [
        command("dem", scratch / "r.gpkg", "-o", scratch / "r.tif", "--resolution", "0.5") for _ in range(4)
    ]
    took, peak_gb = np.median(runs[1:], axis=0)
    _, idle_gb = command("info", scratch / "r.gpkg")
    yield Figure("Réunion at 0.5 m", took, "s", "OpenCV's StereoSGBM", yardstick, max_ratio=6)
    yield Figure("  its peak memory", peak_gb, "GB", "dvpspot info", idle_gb, limit=0.6)

    (tenth, tenth_gb), (took, peak_gb) = (
        command("dem", make_demo(scratch / str(side), BlockSpec(side, side)), "-o", scratch / f"{side}.tif")
        for side in (1897, 6000)
    )
    yield Figure("A simulated 6000 px SPOT pair", took, "s", "a tenth of its area", tenth, max_ratio=10)
    yield Figure("  its peak memory", peak_gb, "GB", "a tenth of its area", tenth_gb, limit=1.5)
