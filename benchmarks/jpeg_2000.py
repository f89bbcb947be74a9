"""`tiepoints`, `dem` and `ortho` on JPEG 2000 with an empty cache, against the same pixels as plain TIFF."""

import os
import shutil
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import cv2
import numpy as np
import rasterio
import rasterio.shutil

import dvpspot
from benchmarks._large_pair import JPEG_2000, kept
from benchmarks.harness import DATA, Figure, isolated
from benchmarks.orthoimage import SIDE, _simulate
from dvpspot.sensors.viewing import locate, project

_PAIR_PX, _HEIGHT_M = 3072, 2300.0
_JOBS: dict[str, Callable[[dvpspot.Project, Path, Path], object]] = {
    "tiepoints": lambda job, _, __: job.find_tie_points(),
    "dem": lambda job, _, out: job.dem(out, resolution=2),
    "ortho": lambda job, inputs, out: job.ortho(out, dem=inputs / "dem.tif", dem_heights="ellipsoid"),
}


def run(scratch: Path) -> Iterator[Figure]:
    for name in _JOBS:
        inputs = _inputs(kept(scratch) / f"jpeg-2000-{'scene' if name == 'ortho' else 'pair'}")
        (tiff, _), (jp2, _) = (isolated(_job, name, inputs, kind, scratch) for kind in ("tif", "jp2"))
        decode = _timed(lambda inputs=inputs: [_decoded(each) for each in inputs.glob("*.jp2")])
        for title, own, plain, once in zip((name, "  its processor time"), jp2, tiff, decode, strict=True):
            yield Figure(title, own, "s", f"TIFF's {plain:.3g} s and one decode", plain + once, max_ratio=1)


def _timed(work: Callable[[], object]) -> tuple[float, float]:
    wall, processor = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - processor


def _decoded(path: Path) -> np.ndarray:
    with rasterio.open(path) as file:
        return file.read()


def _job(name: str, inputs: Path, kind: str, scratch: Path) -> tuple[float, float]:
    """The kernels are loaded by a run on the small real pair."""
    folder = scratch / f"{name}-{kind}"
    folder.mkdir()
    os.environ["XDG_CACHE_HOME"] = str(folder)
    real = sorted((DATA / "pleiades-reunion").glob("img*.tif"))
    with dvpspot.Project.create(folder / "real.gpkg", real[: 1 if name == "ortho" else 2]) as job:
        _JOBS[name](job, inputs, folder / "real.tif")
    images = sorted(inputs.glob(f"image*.{kind}"))

    def work() -> None:
        with dvpspot.Project.create(folder / "job.gpkg", images, crs="EPSG:32740") as job:
            _JOBS[name](job, inputs, folder / "out.tif")

    return _timed(work)


def _inputs(folder: Path) -> Path:
    if not (folder / "made").exists():
        shutil.rmtree(folder, ignore_errors=True)
        with warnings.catch_warnings(action="ignore"):
            if folder.name.endswith("pair"):
                _simulate_pair(folder)
            else:
                _simulate(folder, SIDE)
                (folder / "scene.tif").rename(folder / "image.tif")
            for image in folder.glob("image*.tif"):
                rasterio.shutil.copy(image, image.with_suffix(".jp2"), **JPEG_2000)
                with rasterio.open(image, "r+") as file:
                    file.write(_decoded(image.with_suffix(".jp2")))
        (folder / "made").touch()
    return folder


def _simulate_pair(folder: Path) -> None:
    """Flat ground under Réunion's real RPCs, covered with pieces of the real scenes in random turns."""
    folder.mkdir(parents=True)
    sources, random = sorted((DATA / "pleiades-reunion").glob("img*.tif")), np.random.default_rng(0)
    real = np.pad(_decoded(sources[0])[0], 512, "symmetric")
    pieces = [
        [
            np.rot90(real[row : row + 512, col : col + 512], turns)
            for row, col, turns in random.integers(0, 1500, (6, 3))
        ]
        for _ in range(_PAIR_PX // 512)
    ]
    models = [dvpspot.open_model(source) for source in sources]
    corners = np.array([[0, 0], [_PAIR_PX, 0], [0, _PAIR_PX]], np.float32)
    for number, (source, model) in enumerate(zip(sources, models, strict=True)):
        seen = project(models[0], locate(model, corners.astype(float), _HEIGHT_M)).astype(np.float32)
        matrix, flags = cv2.getAffineTransform(corners, seen), cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
        values = cv2.warpAffine(np.block(pieces), matrix, (_PAIR_PX, _PAIR_PX), flags=flags)
        with rasterio.open(source) as file:
            profile = {"driver": "GTiff", "count": 1, "dtype": "uint16", "tiled": True, "rpcs": file.rpcs}
        with rasterio.open(
            folder / f"image{number}.tif", "w", width=_PAIR_PX, height=_PAIR_PX, **profile
        ) as file:
            file.write(values, 1)
