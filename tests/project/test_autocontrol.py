"""Control from a reference: the simulated SPOT block against its truth, and real Pléiades pixels."""

import csv
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import rasterio
from rasterio.vrt import WarpedVRT
from scipy.ndimage import map_coordinates

import dvpspot
from dvpspot.errors import DvpspotError
from dvpspot.formats.deliveries import open_scene
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import locate, project
from dvpspot.terrain.elevation.dem import Dem


def _files(data):
    return data / "spot-block/reference-ortho.tif", data / "spot-block/reference-dem.tif"


def _rewritten(source, path, change=lambda values: values, move_m=(0, 0), **warp):
    with rasterio.open(source) as dataset, WarpedVRT(dataset, resampling=2, **warp) as view:
        values, crs, grid = change(view.read()), view.crs, view.transform
    bands, rows, cols = values.shape
    grid = rasterio.Affine.translation(*move_m) @ grid
    with rasterio.open(path, "w", "GTiff", cols, rows, bands, crs, grid, values.dtype) as out:
        out.write(values)
    return path


def _errors_m(path, data, move_m=(0, 0)):
    """Where the orientation puts the noise-free check points, less where they are."""
    with (data / "spot-block/truth/ground.csv").open() as file:
        truth = {row["id"]: [float(row[k]) for k in "xyz"] for row in csv.DictReader(file) if row["x"]}
    errors = []
    with closing(ProjectStore(path)) as store, (data / "spot-block/truth/measurements.csv").open() as file:
        for row in csv.DictReader(file):
            if row["id"] in truth and (scene := store.scenes.current.get(row["scene"])):
                point = np.add(truth[row["id"]], [*move_m, 0])
                seen = locate(scene.model, [float(row["col"]), float(row["row"])], point[2])
                errors.append((store.ground.from_geographic(seen) - point)[:2])
    return np.array(errors)


def _rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def _at(path, x, y):
    with rasterio.open(path) as dataset:
        col, row = ~dataset.transform @ (x, y)
        values = dataset.read(1, masked=True).astype(float).filled(np.nan)
    return map_coordinates(values, [row - 0.5, col - 0.5], order=1, cval=np.nan)


@pytest.mark.slow
def test_the_block_is_mapped_with_no_survey(block_project, data, tmp_path):
    ortho, dem = _files(data)
    with dvpspot.Project.open(block_project) as block:
        block.find_tie_points(60)
        found = block.autocontrol(ortho, dem)
        result = block.orient()
        rays = {ray.id: (ray.col, ray.row) for ray in found.measurements if ray.scene == "nadir"}
        nadir, system = block.scenes["nadir"].model, block._store.ground
        x, y, z, sigma_z = np.array([(p.x, p.y, p.z, p.sigma_z_m) for p in found.ground]).T
        bounds = np.add([x.mean(), y.mean()] * 2, [-2500, -2500, 2500, 2500]).round(-1).tolist()
        block.dem(tmp_path / "dem.tif", bounds=bounds)
        block.ortho(tmp_path / "ortho.tif", bounds=bounds, resolution=10)
    truth = data / "spot-block/truth/dem.tif"
    east, north = np.meshgrid(*(np.arange(bounds[i] + 205, bounds[i + 2] - 200, 10) for i in (0, 1)))
    le90 = np.nanpercentile(np.abs(_at(tmp_path / "dem.tif", east, north) - _at(truth, east, north)), 90)
    # The shift between the orthoimages, by one least-squares step on their grey values.
    ours, theirs = _at(tmp_path / "ortho.tif", east, north), _at(ortho, east, north)
    terms = np.stack([*np.gradient(theirs, 10), theirs, np.ones_like(theirs)], axis=-1)
    known = np.isfinite(ours + terms.sum(axis=-1))
    fit = np.linalg.lstsq(terms[known], ours[known])[0]
    shift_m = np.hypot(*fit[:2]) / fit[2]
    errors, heights = _rms(_errors_m(block_project, data)), _rms((z - _at(truth, x, y)) / sigma_z)
    sigma_xy = np.median([each.sigma_xy_m for each in found.ground])
    seen = locate(nadir, [rays[each.id] for each in found.ground], _at(truth, x, y))
    plan = _rms(system.from_geographic(seen)[:, :2] - np.column_stack([x, y]))
    print(found, plan, le90, shift_m, errors, heights, result["rms"], result["rms_px"], result["rejected"])
    assert le90 <= 6 and shift_m <= 2
    assert errors < sigma_xy < 5 and 0.4 < heights < 1.3
    assert plan < sigma_xy  # whose floor allows for more change than simulated ground has
    assert min(found.by_scene.values()) >= 50 and result["rms_px"]["control"] < 0.3
    assert np.ptp(x) > 12_000 and np.ptp(y) > 12_000 and "assumed" in found.notes[0]


def _changed(values):
    """Inverted, in colour, a third of it other ground, and a corner missing."""
    grey = np.where(values > 0, values.max() + 1.0 - values, 0).astype(np.float32)
    third = grey.shape[1] // 3
    grey[:, third : 2 * third] = grey[:, third : 2 * third, ::-1].copy()
    grey[:, :third, :third] = 0
    return np.vstack([grey, np.sqrt(grey), grey / 2])


@pytest.fixture
def oblique(data, tmp_path):
    with dvpspot.Project.create(tmp_path / "one.gpkg", [data / "spot-block/oblique"]) as one:
        yield one


@pytest.mark.slow
@pytest.mark.parametrize("case", ["changed", "geographic", "coarse", "fine part", "far off"])
def test_one_oblique_scene_on_a_poor_reference(oblique, data, tmp_path, case):
    (ortho, dem), move_m, limit_m, how = _files(data), (0, 0), 4, {}
    if case == "changed":
        how = {"change": _changed}
    elif case == "geographic":
        how = {"crs": "EPSG:4326"}
    elif case == "coarse":
        with rasterio.open(ortho) as source:
            grid = source.transform @ rasterio.Affine.scale(4)
            how, limit_m = {"transform": grid, "width": source.width // 4, "height": source.height // 4}, 10
    elif case == "fine part":
        with rasterio.open(ortho) as source:
            grid = source.transform @ rasterio.Affine.translation(400, 400) @ rasterio.Affine.scale(0.25)
            how, limit_m = {"transform": grid, "width": 2000, "height": 2000}, 10
    else:
        move_m = (1500, -1300)
        dem = _rewritten(dem, tmp_path / "dem.tif", move_m=move_m)
    found = oblique.autocontrol(_rewritten(ortho, tmp_path / "ref.tif", move_m=move_m, **how), dem, count=30)
    oblique.orient()
    print(found, error := _rms(_errors_m(oblique.path, data, move_m)))
    assert len(found.ground) >= 20 and error < limit_m


@pytest.mark.parametrize("case", ["mirrored", "blank", "elsewhere"])
def test_the_wrong_place_is_refused(oblique, data, tmp_path, case):
    ortho, dem = _files(data)
    how = {
        "mirrored": {"change": lambda values: values[..., ::-1]},
        "blank": {"change": np.ones_like},
        "elsewhere": {"move_m": (200_000, 0)},
    }[case]
    before = oblique.path.read_bytes()
    with pytest.raises(DvpspotError, match="do not both cover" if case == "elsewhere" else "does not match"):
        oblique.autocontrol(_rewritten(ortho, tmp_path / "wrong.tif", **how), dem)
    assert oblique.path.read_bytes() == before


@pytest.mark.slow
def test_a_second_run_replaces_the_first_but_not_the_operators(oblique, data):
    mine = replace(oblique.autocontrol(*_files(data), count=12).ground[3], role="check")
    points = oblique._store.points
    points.edit("keep", points.current.adding([mine]))
    again = oblique.autocontrol(*_files(data), count=5, ortho_sigma=20)
    assert dict(points.current.ground) == {each.id: each for each in [mine, *again.ground]}
    assert len(again.ground) == 5 and all(each.sigma_xy_m > 20 for each in again.ground)


def test_real_pixels_with_shifted_rpcs(data, tmp_path):
    folder, ortho = data / "pleiades-reunion", tmp_path / "first.tif"
    dsm = folder / "s2p-dsm.tif"
    with dvpspot.Project.create(tmp_path / "first.gpkg", [folder / "img_01.tif"]) as first:
        first.ortho(ortho, dem=dsm, dem_heights="ellipsoid", resolution=0.5)
    with rasterio.open(folder / "img_02.tif") as source:
        rpcs, values = source.rpcs, source.read()
    rpcs.samp_off += 2500
    rpcs.line_off -= 1800
    moved = tmp_path / "moved.tif"
    with rasterio.open(moved, "w", "GTiff", *values.shape[::-1], dtype=values.dtype, rpcs=rpcs) as out:
        out.write(values)
    with dvpspot.Project.create(tmp_path / "second.gpkg", [moved]) as second:
        found = second.autocontrol(ortho, dsm, count=30, dem_sigma=0.5)
        places = second._store.ground.to_geographic([(p.x, p.y, p.z) for p in found.ground])
    with closing(Dem.open(dsm, "ellipsoid")) as heights:
        assert places[:, 2] == pytest.approx(heights.heights_at(places[:, 0], places[:, 1]), abs=0.05)
    delivered = project(open_scene(folder / "img_02.tif").model, places)
    misses = np.array([(ray.col, ray.row) for ray in found.measurements]) - delivered
    print(found, misses.mean(axis=0), misses.std(axis=0))
    # The delivered RPCs leave 0.7 px between the scenes.
    assert len(misses) >= 20 and np.hypot(*misses.mean(axis=0)) < 1.2 and misses.std(axis=0).max() < 0.5
