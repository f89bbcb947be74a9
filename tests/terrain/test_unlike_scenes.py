"""Matching two scenes that differ: in pixel size, or by a cloud that drifts between them."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import rasterio
from rasterio.rpc import RPC
from rasterio.vrt import WarpedVRT
from scipy.ndimage import gaussian_filter

import dvpspot
from dvpspot.imagery.image_file import ImageFile
from dvpspot.imagery.raster import Raster
from dvpspot.operations.products.dem import make_dem
from dvpspot.options.relief import DemOptions
from dvpspot.project.store import ProjectStore


def test_pixels_four_to_one_apart_are_matched(data, tmp_path):
    folder = data / "pleiades-reunion"
    with rasterio.open(folder / "img_02.tif") as file:
        rows, cols = file.height // 4, file.width // 4
        small = file.read(1)[: 4 * rows, : 4 * cols].reshape(rows, 4, cols, 4).mean(axis=(1, 3))
        terms = file.rpcs.to_dict()
    for axis in ("line", "samp"):
        terms[f"{axis}_off"] = (terms[f"{axis}_off"] - 1.5) / 4
        terms[f"{axis}_scale"] /= 4
    path = tmp_path / "small.tif"
    with rasterio.open(path, "w", "GTiff", cols, rows, 1, dtype="uint16", rpcs=RPC(**terms)) as file:
        file.write(small.astype("uint16"), 1)
    with dvpspot.Project.create(tmp_path / "p.gpkg", [folder / "img_01.tif", path]) as project:
        report = project.dem(tmp_path / "d.tif", resolution=2)
    with (
        rasterio.open(report.path) as ours,
        rasterio.open(folder / "s2p-dsm.tif") as theirs,
        WarpedVRT(theirs, transform=ours.transform, width=ours.width, height=ours.height) as warped,
    ):
        dz = ours.read(1) - warped.read(1, masked=True).filled(np.nan)
    assert report.measured > 0.98
    assert np.nanpercentile(np.abs(dz - np.nanmedian(dz)), 90) < 3  # a pixel of parallax is 8 m


def test_a_drifting_cloud_is_a_hole_and_leaves_the_ground_around_it(town, town_copy, tmp_path):
    noise = np.random.default_rng(0).normal(size=(600, 600))
    texture = gaussian_filter(noise, 6) * 3 + gaussian_filter(noise, 2) * 0.2
    opacity = np.clip((60 - np.hypot(*(np.indices(noise.shape) - 300))) / 10, 0, 1)
    with closing(ProjectStore(town_copy)) as project:
        for name, (top, left) in {"view1": (140, 100), "view2": (60, 112)}.items():
            scene = project.scenes.current[name]
            grey = scene.raster.read_grey(0, 0, *scene.raster.size)
            part = np.s_[top : top + grey.shape[0], left : left + grey.shape[1]]
            grey += opacity[part] * (np.nanmax(grey) * (1 + texture[part]) - grey)
            path = tmp_path / f"{name}.tif"
            with rasterio.open(path, "w", "GTiff", *grey.shape[::-1], 1, dtype="float32") as file:
                file.write(grey, 1)
            project.scenes.current[name] = replace(scene, raster=Raster(ImageFile(path)))
        report = make_dem(project, DemOptions(tmp_path / "d.tif", pair=("view1", "view2")))
    with rasterio.open(report.path) as file:
        errors = file.read(1) - town.truth_on("dem", report.path)
    errors = np.abs(errors[np.isfinite(errors)])
    assert 0.7 < report.measured < 0.9  # the cloud hides an eighth of the cover, in one scene or the other
    assert np.mean(errors < 1) > 0.88 and np.mean(errors > 50) < 0.001
