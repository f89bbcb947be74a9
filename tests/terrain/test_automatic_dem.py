"""The automatic DEM, against other software's surface, a pyramid, and a simulated truth that is not ours."""

import os
import shutil
import signal
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import rasterio.warp
from rasterio.warp import Resampling, reproject
from terrain_truth import GIZA_APEX

import dvpspot
from dvpspot.errors import DvpspotError
from dvpspot.imagery.image_file import ImageFile
from dvpspot.imagery.raster import Raster
from dvpspot.matching.semi_global import best_labels
from dvpspot.operations.products.dem import make_dem
from dvpspot.options.relief import DemOptions
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.elevation import quality
from dvpspot.terrain.stereo import coarse_to_fine as pyramid


def oriented(path, *scenes):
    with dvpspot.Project.create(path, scenes) as project:
        project.find_tie_points()
        project.orient()
    return path


@pytest.fixture(scope="module")
def reunion(data, tmp_path_factory):
    path = oriented(
        tmp_path_factory.mktemp("dem") / "r.gpkg", *sorted((data / "pleiades-reunion").glob("img*.tif"))
    )
    dem(path, path.with_suffix(".tif"), resolution=0.5)
    return path


@pytest.fixture(scope="module")
def giza(data, tmp_path_factory):
    return oriented(
        tmp_path_factory.mktemp("dem") / "g.gpkg", *sorted((data / "pleiades-giza").glob("img?.tif"))
    )


def dem(project, output, **settings):
    with dvpspot.Project.open(project) as opened:
        return opened.dem(output, **settings)


def read(path):
    with rasterio.open(path) as file:
        return file.read(1)


def errors(made, reference, window=None):
    """At each of the reference's cells that has a height; NaN where ours has none."""
    with rasterio.open(made) as ours, rasterio.open(reference) as theirs:
        truth = theirs.read(1, masked=True).filled(np.nan)
        heights = np.full_like(truth, np.nan)
        placing = {"dst_transform": theirs.transform, "dst_crs": theirs.crs, "dst_nodata": np.nan}
        reproject(rasterio.band(ours, 1), heights, resampling=Resampling.bilinear, **placing)
    return (heights - truth)[window or np.isfinite(truth)].ravel()


def test_reunion_agrees_with_s2p(reunion, data):
    dz = errors(reunion.with_suffix(".tif"), data / "pleiades-reunion/s2p-dsm.tif")
    assert np.isfinite(dz).mean() >= 0.95
    dz = dz[np.isfinite(dz)]
    assert 1.4826 * np.median(np.abs(dz - np.median(dz))) <= 0.35
    assert np.mean(np.abs(dz) <= 1) >= 0.96


def test_it_is_a_cloud_optimized_geotiff_that_states_its_system(reunion):
    with rasterio.open(reunion.with_suffix(".tif")) as file:
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG" and file.overviews(1)
        assert (file.crs.to_epsg(), file.res, file.tags()["HEIGHT_REFERENCE"]) == (
            32740,
            (0.5, 0.5),
            "ellipsoid",
        )
    codes = read(quality.quality_path(reunion.with_suffix(".tif")))
    assert np.array_equal(codes >= quality.MEASURED, np.isfinite(read(reunion.with_suffix(".tif"))))
    assert not (codes == quality.FILLED).any()


@pytest.mark.slow
def test_the_tiling_leaves_no_seams(reunion, tmp_path, monkeypatch):
    monkeypatch.setattr(pyramid, "_MAX_SIDE", 400)
    dem(reunion, tmp_path / "small.tif", resolution=0.5)
    dz = errors(tmp_path / "small.tif", reunion.with_suffix(".tif"))
    assert np.isfinite(dz).mean() > 0.995
    assert np.nanpercentile(np.abs(dz), 99) < 0.1  # a twentieth of a pixel


def test_the_lit_faces_of_the_pyramid_are_planes_at_its_slope(giza, tmp_path):
    dem(giza, tmp_path / "g.tif", fill=True)
    with rasterio.open(tmp_path / "g.tif") as file, closing(ProjectStore(giza)) as project:
        z, codes = file.read(1), read(tmp_path / "g-quality.tif")
        apex = project.ground.from_geographic([*GIZA_APEX[:2], 0])
        x, y = file.transform * (np.indices(z.shape)[::-1] + 0.5) - apex[:2, None, None]
    for out, aside, lit in ((x, y, True), (-x, y, True), (-y, x, True), (y, x, False)):
        face = (out > 15) & (out < 100) & (np.abs(aside) < out - 10)
        design = np.column_stack([x[face], y[face], np.ones(face.sum())])
        plane = np.linalg.lstsq(design, z[face], rcond=None)[0]
        slope_deg, scatter_m = np.degrees(np.arctan(np.hypot(*plane[:2]))), np.std(z[face] - design @ plane)
        measured = np.mean(codes[face] >= quality.MEASURED)
        if lit:
            assert slope_deg == pytest.approx(51.8, abs=1) and scatter_m < 2 and measured > 0.95
        else:  # in shadow: filled, and marked so
            assert slope_deg == pytest.approx(51.8, abs=4) and measured < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("model", ["orbit-attitude", "toutin", "rpc"])
def test_spot_block_with_each_model(block_project, data, tmp_path, model):
    """The whole block with its own model; a corner of one pair with the others."""
    truth = data / "spot-block/truth"
    with rasterio.open(truth / "dem.tif") as file:
        part = {"bounds": file.window_bounds(((400, 700), (400, 700))), "pair": ("oblique", "nadir")}
    whole = model == "orbit-attitude"
    with dvpspot.Project.open(block_project) as project:
        project.import_points(truth / "ground.csv", truth / "measurements.csv")
        project.orient(model=model)
        report = project.dem(tmp_path / "b.tif", resolution=10, **({} if whole else part))
    dz = errors(report.path, truth / "dem.tif", None if whole else np.s_[400:700, 400:700])
    assert len(report.pairs) == (3 if whole else 1)
    assert np.isfinite(dz).mean() >= 0.98
    assert np.nanpercentile(np.abs(dz), 90) <= 4.5


def test_steep_mountainsides_are_not_taken_for_walls(demo_project, demo_copy, tmp_path):
    with dvpspot.Project.open(demo_copy) as project:
        report = project.dem(tmp_path / "steep.tif", bounds=(312425, 5486307, 314425, 5488307))
    with rasterio.open(report.path) as made, rasterio.open(demo_project.parent / "truth/dem.tif") as true:
        truth = np.zeros(made.shape, np.float32)
        place = {"dst_transform": made.transform, "dst_crs": made.crs}
        rasterio.warp.reproject(rasterio.band(true, 1), truth, resampling=1, **place)
        dz = np.abs(made.read(1) - truth)
    assert np.isfinite(dz).mean() > 0.99
    assert (np.nanpercentile(dz, (90, 99)) < (7.5, 13)).all()  # a pixel of parallax is 13 m


@pytest.mark.slow
def test_an_unoriented_pair_in_geoid_heights_and_degrees(data, giza, tmp_path):
    scenes = sorted((data / "pleiades-giza").glob("img?.tif"))
    with dvpspot.Project.create(tmp_path / "p.gpkg", scenes, crs="EPSG:4326", heights="egm96") as project:
        report = project.dem(tmp_path / "geoid.tif", resolution=2)
    dem(giza, tmp_path / "ellipsoid.tif", resolution=2)
    assert "not oriented" in report.notes[0]
    with rasterio.open(report.path) as file:
        assert "EGM96" in file.crs.to_wkt()
        plain = file.profile | {"crs": "EPSG:4326"}
    with rasterio.open(
        tmp_path / "plain.tif", "w", **plain
    ) as file:  # or GDAL would shift the heights itself
        file.write(read(report.path), 1)
    assert np.nanmedian(errors(tmp_path / "plain.tif", tmp_path / "ellipsoid.tif")) == pytest.approx(
        -15.46, abs=0.5
    )


def repainted(project, folder, change):
    for name, scene in project.scenes.current.items():
        values = change(scene.raster.read_whole(0)[..., 0], name)
        with rasterio.open(
            folder / f"{name}.tif", "w", count=1, height=len(values), width=values.shape[1], dtype="float32"
        ) as file:
            file.write(values, 1)
        project.scenes.current[name] = replace(scene, raster=Raster(ImageFile(folder / f"{name}.tif")))


@pytest.mark.slow
def test_a_cloud_is_a_hole_and_is_filled_from_its_rim(reunion, tmp_path):
    rng = np.random.default_rng(0)

    def clouded(values, name):
        if name == "img_01":
            values[150:350, 150:350] = rng.normal(np.nanmax(values), 5, (200, 200))
        return values

    with closing(ProjectStore(reunion)) as project:
        repainted(project, tmp_path, clouded)
        report = make_dem(project, DemOptions(tmp_path / "d.tif", fill=True))
        assert any("There may be cloud in img_01:" in note for note in report.notes)
        lon, lat = project.scenes.current["img_01"].model.to_ground(250, 250, 2360)
        x, y, _ = project.ground.from_geographic([lon, lat, 0])
    patches = []
    for path in (tmp_path / "d-quality.tif", tmp_path / "d.tif", reunion.with_suffix(".tif")):
        with rasterio.open(path) as file:
            row, col = file.index(x, y)
            patches.append(file.read(1)[row - 80 : row + 80, col - 80 : col + 80])
    codes, filled, clear = patches
    assert np.mean(codes == quality.FILLED) > 0.99
    assert np.nanmedian(np.abs(filled - clear)) < 3 and np.abs(np.diff(filled)).max() < 1


def test_scenes_that_do_not_match_give_no_file(giza, tmp_path):
    with closing(ProjectStore(giza)) as project:
        repainted(project, tmp_path, lambda values, name: values[::-1, ::-1] if name == "img1" else values)
        with pytest.raises(DvpspotError, match="do not match"):
            make_dem(project, DemOptions(tmp_path / "d.tif"))
    assert not list(tmp_path.glob("d*")) and not list(tmp_path.glob(".dvpspot*"))


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("d.png", {}, "must end in .tif"),
        ("no/d.tif", {}, "folder"),
        ("d.tif", {"resolution": 0}, "more than 0"),
        ("d.tif", {"resolution": 0.001}, "far finer"),
        ("d.tif", {"bounds": (10, 10, 0, 20)}, "west, south"),
        ("d.tif", {"bounds": (3e5, 33e5, 3.001e5, 33.001e5)}, "check the bounds"),
        ("d.tif", {"pair": ("img1", "img1")}, "two scenes"),
    ],
)
def test_wrong_settings_are_explained(giza, tmp_path, name, settings, words):
    with pytest.raises(DvpspotError, match=words):
        dem(giza, tmp_path / name, **settings)


@pytest.mark.slow
def test_an_interrupted_run_leaves_nothing_and_resumes(giza, tmp_path, monkeypatch):
    matched = []
    match_tile = pyramid.match_tile
    monkeypatch.setattr(pyramid, "match_tile", lambda job: matched.append(job.box) or match_tile(job))
    monkeypatch.setattr(pyramid, "_MAX_SIDE", 200)
    dem(giza, tmp_path / "whole.tif")
    count = len(matched)

    def interrupt(share, step):
        if share > 0.6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        dem(giza, tmp_path / "resumed.tif", progress=interrupt)
    assert not list(tmp_path.glob("*resumed*"))
    matched.clear()
    dem(giza, tmp_path / "resumed.tif")
    assert 0 < len(matched) < count / 2
    assert np.array_equal(read(tmp_path / "resumed.tif"), read(tmp_path / "whole.tif"), equal_nan=True)


@pytest.mark.slow
def test_a_cluster_gives_the_same_dem_though_a_worker_is_killed(giza, tmp_path, monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr(pyramid, "_MAX_SIDE", 300)
    project = shutil.copy(giza, tmp_path)
    dem(project, tmp_path / "threads.tif")
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**settings, local_directory=tmp_path) as cluster, Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill(share, step):
            if share > 0.3 and victims:
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

        dem(project, tmp_path / "cluster.tif", scheduler=cluster.scheduler_address, progress=kill)
    assert not victims
    assert np.array_equal(read(tmp_path / "cluster.tif"), read(tmp_path / "threads.tif"), equal_nan=True)


def test_aggregation_recovers_a_step_that_no_single_cell_shows():
    truth = np.where(np.arange(70) < 30, 3, 8) + np.zeros((50, 1), int)
    costs = np.random.default_rng(0).integers(0, 50, (50, 16, 70)) + 18 * (
        np.arange(16)[:, None] != truth[:, None]
    )
    assert np.mean(costs.argmin(axis=1) == truth) < 0.6
    runs = np.ascontiguousarray(costs.swapaxes(1, 2), np.uint8).ravel()
    first, starts, jumps = np.zeros((50, 70), int), np.arange(0, runs.size + 1, 16), np.full((2, 51, 71), 110)
    assert np.mean(np.abs(best_labels(runs, first, starts, 26, jumps.astype(np.int16)) - truth) < 0.5) > 0.9
