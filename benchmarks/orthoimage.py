"""Orthorectification of a 6000 px scene, and a mosaic of three, against GDAL's RPC warp."""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import rasterio
import rasterio.shutil
from rasterio.enums import Resampling
from rasterio.rpc import RPC
from rasterio.transform import Affine
from rasterio.warp import reproject
from rasterio.windows import Window

import dvpspot
from benchmarks.harness import DATA, Figure, isolated, seconds
from dvpspot.terrain.tiles.workers import cores

SIDE = 6000


def run(scratch: Path) -> Iterator[Figure]:
    for side in (SIDE // 2, SIDE):
        _simulate(scratch / str(side), side)
    quarter, quarter_gb = isolated(_ours, scratch / str(SIDE // 2))
    whole, whole_gb = isolated(_ours, scratch / str(SIDE))
    gdal = seconds(lambda: _gdal(scratch / str(SIDE), [scratch / str(SIDE) / "scene.tif"]), 1, warm_up=False)
    _check_alike(scratch / str(SIDE))
    yield Figure(f"A {SIDE} px scene to a COG", whole, "s", "GDAL's RPC warp", gdal, max_ratio=0.25)
    yield Figure("  its growth", whole, "s", "a quarter of the pixels", quarter, max_ratio=4.4)
    yield Figure("  its peak memory", whole_gb, "GB", "a quarter of the pixels", quarter_gb, max_ratio=1.5)
    yield from mosaics(scratch / str(SIDE))


def mosaics(folder: Path) -> Iterator[Figure]:
    """Of three strips of the scene, each of which shares a quarter of its width with the next."""
    strips = [folder / f"strip{number}.tif" for number in range(3)]
    with rasterio.open(folder / "scene.tif") as scene, warnings.catch_warnings(action="ignore"):
        for number, path in enumerate(strips):
            window = Window(number * scene.width * 3 // 10, 0, scene.width * 4 // 10, scene.height)
            rpcs = RPC(**scene.rpcs.to_dict())
            tilt = 0.1 * (number - 1)  # pixels a metre: a project needs views that differ
            rpcs.samp_num_coeff = [*rpcs.samp_num_coeff]
            rpcs.samp_num_coeff[3] += tilt * rpcs.height_scale / rpcs.samp_scale
            rpcs.samp_off -= window.col_off + tilt * (2300 - rpcs.height_off)
            with rasterio.open(path, "w", **scene.profile | {"width": window.width}, rpcs=rpcs) as strip:
                strip.write(scene.read(window=window))
    with dvpspot.Project.create(folder / "strips.gpkg", strips, crs="EPSG:32740") as project:
        make = partial(project.mosaic, folder / "ours.tif", dem=folder / "dem.tif", dem_heights="ellipsoid")
        make(resolution=4, true=True)  # compiles
        true, plain = _timed(partial(make, true=True)), _timed(make)
    gdal = _timed(partial(_gdal, folder, strips))
    _check_alike(folder)
    for name, ours in (("A mosaic of three scenes", plain), ("A true mosaic", true)):
        yield Figure(name, ours[0], "s", "GDAL's RPC warp", gdal[0], max_ratio=0.5)
        yield Figure("  its processor time", ours[1], "s", "GDAL's", gdal[1], max_ratio=0.5)


def _timed(work: Callable[[], object]) -> tuple[float, float]:
    start = time.process_time()
    return seconds(work, 1, warm_up=False), time.process_time() - start


def _simulate(folder: Path, side: int) -> None:
    """Réunion's real RPC and pixels, the pixels repeated, over simulated hills on a 2 m grid."""
    folder.mkdir()
    with rasterio.open(DATA / "pleiades-reunion/img_01.tif") as real:
        pixels, rpcs = np.pad(real.read(1), (0, side), "symmetric")[:side, :side], real.rpcs
    layout = {"driver": "GTiff", "count": 1, "tiled": True}
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.open(
            folder / "scene.tif", "w", width=side, height=side, dtype=pixels.dtype, rpcs=rpcs, **layout
        ) as file,
    ):
        file.write(pixels, 1)
    with dvpspot.Project.create(folder / "site.gpkg", [folder / "scene.tif"], crs="EPSG:32740") as project:
        lon, lat = project.scenes["scene"].model.to_ground(side / 2, side / 2, 2300.0)
    (x,), (y,) = rasterio.warp.transform("EPSG:4326", "EPSG:32740", [lon], [lat])
    cells = side // 3
    knots = np.random.default_rng(0).normal(2300, 30, (side // 400,) * 2).astype(np.float32)
    place = {"crs": "EPSG:32740", "transform": Affine(2, 0, x - cells, 0, -2, y + cells)}
    with rasterio.open(
        folder / "dem.tif", "w", width=cells, height=cells, dtype="float32", **place, **layout
    ) as file:
        file.write(cv2.resize(knots, (cells, cells), interpolation=cv2.INTER_CUBIC), 1)


def _ours(folder: Path) -> float:
    def work() -> None:
        with dvpspot.Project.open(folder / "site.gpkg") as project:
            project.ortho(folder / "ours.tif", dem=folder / "dem.tif", dem_heights="ellipsoid")

    return seconds(work, 3)


def _gdal(folder: Path, scenes: list[Path]) -> None:
    """Cubic, on the same grid, DEM and threads, into the same kind of file."""
    with rasterio.open(folder / "ours.tif") as ours:
        profile = ours.profile | {"compress": "none"}
    with rasterio.open(folder / "plain.tif", "w+", **profile) as plain:
        for path in scenes:
            with rasterio.open(path) as scene:
                reproject(
                    rasterio.band(scene, 1),
                    rasterio.band(plain, 1),
                    rpcs=scene.rpcs,
                    src_crs="EPSG:4326",
                    resampling=Resampling.cubic,
                    num_threads=cores(),
                    warp_mem_limit=256,
                    init_dest_nodata=path == scenes[0],
                    RPC_DEM=str(folder / "dem.tif"),
                )
    options = {"compress": "DEFLATE", "level": 1, "predictor": "YES", "num_threads": "ALL_CPUS"}
    rasterio.shutil.copy(
        folder / "plain.tif", folder / "gdal.tif", driver="COG", resampling="AVERAGE", **options
    )


def _check_alike(folder: Path) -> None:
    with rasterio.open(folder / "ours.tif") as ours, rasterio.open(folder / "gdal.tif") as gdal:
        first, second = (each.read(1)[::7, ::7].astype(float) for each in (ours, gdal))
    assert np.mean((first > 0) == (second > 0)) > 0.99
    assert np.median(np.abs(first - second)) <= 0.05 * first[first > 0].std()
