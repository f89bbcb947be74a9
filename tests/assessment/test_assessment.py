import json

import fiona
import numpy as np
import openpyxl
import pytest
import rasterio
import shapely
from click.testing import CliRunner
from pyproj import Geod, Transformer
from rasterio.warp import Resampling, reproject
from scipy.stats import median_abs_deviation

import dvpspot
from dvpspot.assessment import heights
from dvpspot.assessment.vectors import compare_vectors
from dvpspot.cli import cli
from dvpspot.geodesy.heights import HeightReference
from dvpspot.terrain.elevation import quality

X, Y, UTM = 500_000, 3_300_000, "EPSG:32636"


def write_map(path, crs, features):
    """`features` are (class, shape in longitude and latitude)."""
    to_crs = Transformer.from_crs(4326, crs, always_xy=True).transform
    schema = {"geometry": "Unknown", "properties": {"class": "str"}}
    with fiona.open(path, "w", driver="GPKG", crs=crs, schema=schema) as file:
        for name, shape in features:
            moved = shapely.transform(shape, to_crs, interleaved=False)
            file.write({"geometry": moved.__geo_interface__, "properties": {"class": name}})
    return path


def meridian(east_m, length_m, lon=33.0, lat=60.0):
    geod = Geod(ellps="WGS84")
    start = geod.fwd(lon, lat, 90, east_m)[:2]
    return shapely.LineString([start, geod.fwd(*start, 0, length_m)[:2]])


def write_dem(path, values, cell=10, crs=UTM, **tags):
    profile = {"width": values.shape[1], "height": len(values), "count": 1, "dtype": values.dtype}
    with rasterio.open(
        path, "w", crs=crs, transform=rasterio.Affine(cell, 0, X, 0, -cell, Y), **profile
    ) as file:
        file.write(values, 1)
        file.update_tags(**tags)
    return path


def run(*words):
    return CliRunner().invoke(cli, ["assess", *map(str, words)])


def test_lengths_agree_with_buffers():
    random = np.random.default_rng(1)
    walk = np.cumsum(random.normal(20, 40, (60, 2)), axis=0)
    reference = shapely.LineString(walk[:50])
    measured = shapely.LineString(walk[10:] + random.normal(0, 12, (50, 2)))
    [row] = compare_vectors({"road": [measured]}, {"road": [reference]})
    for limit in row.tolerances_m:
        assert row.within(limit) == pytest.approx((measured & reference.buffer(limit, 64)).length, abs=6)
    assert row.omission == pytest.approx((reference - measured.buffer(60, 64)).length, abs=2)
    assert row.commission == pytest.approx((measured - reference.buffer(60, 64)).length, abs=2)
    held = (measured & reference.buffer(row.distance_90_m, 64)).length
    assert held / row.matched == pytest.approx(0.9, abs=0.005)


def test_polygons_count_by_outline_and_points_one_to_one():
    lake = shapely.box(0, 0, 900, 900)
    measured = {"lake": [lake], "mast": shapely.points([(0, 4), (0, 5)])}
    reference = {"lake": [lake - shapely.box(400, 400, 500, 500)], "mast": shapely.points([(0, 0), (500, 0)])}
    lakes, masts = compare_vectors(measured, reference)
    assert (lakes.measured, lakes.omission, lakes.commission) == pytest.approx((3600, 400, 0))
    assert (masts.unit, masts.omission, masts.commission, masts.distance_90_m) == ("points", 1, 1, 4)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "+proj=utm +zone=36 +datum=WGS84 +units=us-ft"])
def test_distances_are_true_metres_in_any_crs(tmp_path, crs):
    measured = write_map(tmp_path / "a.gpkg", crs, [("Roads", meridian(7, 1000))])
    reference = write_map(
        tmp_path / "b.gpkg", UTM, [("road", meridian(0, 1000)), ("road", meridian(900, 400))]
    )
    result = dvpspot.assess_vectors(measured, reference)
    [row] = result.classes
    assert (row.measured, row.omission, row.distance_90_m) == pytest.approx((1000, 400, 7), abs=0.01)
    assert (row.shares[6], row.shares[9]) == (0, 1)
    assert shapely.Point(result.worst[-1].lon, result.worst[-1].lat).distance(meridian(900, 400)) < 1e-6
    assert dvpspot.assess_vectors(measured, reference, common=True).classes[0].omission == 0


def test_class_names_are_mapped_and_the_report_spares_its_inputs(tmp_path):
    measured = write_map(
        tmp_path / "a.gpkg", UTM, [("<i>road", meridian(7, 500)), ("creek", meridian(300, 500))]
    )
    reference = write_map(tmp_path / "b.gpkg", UTM, [("route", meridian(0, 500)), ("ru", meridian(320, 500))])
    names = ("--rename", "route=<i>road", "--rename", "ru=creek")
    done = run("vectors", measured, reference, *names, "--json", "--report", tmp_path / "r.html")
    assert [row["distance_90_m"] for row in json.loads(done.stdout)["classes"]] == pytest.approx(
        [7, 20], abs=0.01
    )
    assert "&lt;i&gt;road" in (page := (tmp_path / "r.html").read_text()) and "<i>" not in page
    assert "No class has the same name" in run("vectors", measured, reference).stderr
    assert "not overwritten" in run("vectors", measured, reference, *names, "--report", reference).stderr


def test_statistics_survive_being_counted_by_the_millimetre(monkeypatch):
    monkeypatch.setattr(heights, "_MAX_KEPT", 1000)
    errors = 2 + 6 * np.random.default_rng(2).standard_t(3, 20_000)
    tally = heights.ErrorTally()
    for tile in np.array_split(errors, 30):
        tally.add(tile)
    found = tally.accuracy()
    expected = errors.mean(), np.sqrt(np.mean(errors**2)), median_abs_deviation(errors, scale="normal")
    assert (found.bias_m, found.rms_m, found.nmad_m) == pytest.approx(expected, abs=2e-3)
    assert found.le90_m == pytest.approx(np.percentile(abs(errors), 90), abs=1e-3)
    assert found.class_counts == tuple(np.histogram(abs(errors), [0, *found.class_limits_m, np.inf])[0])
    paper = tuple(np.histogram(abs(errors), [0, *heights.CLASS_LIMITS_M, np.inf])[0])
    assert tally.accuracy(class_step_m=5).class_counts == paper


@pytest.mark.parametrize(("sigma_m", "step_m"), [(0.15, 0.05), (0.7, 0.2), (3, 1), (15, 5), (900, 50)])
def test_the_classes_of_error_suit_the_data(sigma_m, step_m):
    found = heights.compare_heights(np.random.default_rng(1).normal(0, sigma_m, 2000), 0)
    assert found.as_json()["classes"][1] | {"count": 0} == {"from_m": step_m, "to_m": 2 * step_m, "count": 0}
    assert sum(found.class_counts) == 2000 and found.class_counts[0] < 600


def test_dems_agree_with_gdal_and_filled_cells_are_apart(tmp_path):
    random = np.random.default_rng(3)
    coarse = random.normal(300, 20, (30, 200)).astype("float32")
    reference = write_dem(tmp_path / "reference.tif", coarse, 30)
    fine = np.zeros((80, 590), "float32")
    with rasterio.open(reference) as file:
        grid = rasterio.Affine(10, 0, X, 0, -10, Y)
        reproject(
            rasterio.band(file, 1), fine, dst_transform=grid, dst_crs=UTM, resampling=Resampling.bilinear
        )
    codes = np.full(fine.shape, 80, "uint8")
    codes[20:30, 500:530] = quality.FILLED
    fine += np.where(codes == quality.FILLED, -12, 2)
    fine[25, 520] -= 100
    measured = write_dem(tmp_path / "dem.tif", fine)
    write_dem(tmp_path / "dem-quality.tif", codes, **quality.TAGS)
    found = json.loads(run("heights", measured, reference, "--json", "--report", tmp_path / "r.html").stdout)
    good, filled = found["by_quality"]["measured"], found["by_quality"]["filled"]
    assert (good["count"], filled["count"]) == (fine.size - 300, 300)
    assert (good["min_m"], good["max_m"], filled["median_m"]) == pytest.approx((2, 2, -12), abs=0.01)
    assert [found["worst"][0][axis] for axis in "xy"] == pytest.approx([X + 5205, Y - 255], abs=0.01)
    assert "states no height reference" in found["notes"][0]


def test_height_references_are_converted_or_their_assumption_is_told(tmp_path):
    dem = write_dem(tmp_path / "dem.tif", np.full((9, 9), 100, "float32"), crs=f"{UTM}+5773")
    (points := tmp_path / "points.xyz").write_text(
        f"{X + 20} {Y - 20} 103\n{X + 40} {Y - 30} 105\n{X - 900} {Y} 1\n"
    )
    assumed = dvpspot.assess_heights(points, dem)
    assert assumed.accuracy.bias_m == pytest.approx(4, abs=1e-3)
    assert len(assumed.notes) == 2 and "2 of 3" in assumed.compared["Matching"]
    undulation = float(HeightReference("egm96").undulation_m(33.0, 29.83))
    assert undulation > 10
    told = dvpspot.assess_heights(dem, points, reference_heights="ellipsoid")
    assert told.accuracy.bias_m == pytest.approx(undulation - 4, abs=0.01)
    assert "states heights above" in run("heights", points, dem, "--reference-heights", "ellipsoid").stderr


def test_points_pair_by_id_unless_the_ids_mean_other_places(tmp_path):
    a, b = tmp_path / "a.csv", tmp_path / "b.csv"
    a.write_text(f"id,x,y,z\n1,{X},{Y},11\n2,{X + 900},{Y},21\n")
    b.write_text(f"id,x,y,z\n1,{X + 30},{Y},10\n2,{X + 930},{Y},20\n")
    assert dvpspot.assess_heights(a, b, crs=UTM).accuracy.rms_m == 1
    b.write_text(f"id,x,y,z\n2,{X + 3},{Y},10\n1,{X + 903},{Y},20\n")
    assert dvpspot.assess_heights(a, b, crs=UTM).accuracy.rms_m == 1
    assert "states no CRS" in run("heights", a, b).stderr


@pytest.mark.parametrize("ids", ["aaabbc", "123456"])
def test_repeats_pool_their_variances(tmp_path, ids):
    rows = zip(ids, (0, 0, 0, 500, 500, 900), (9, 10, 11, 48, 52, 7), strict=True)
    (path := tmp_path / "p.csv").write_text(
        "id,x,y,z\n" + "".join(f"{i},{X + x},{Y},{z}\n" for i, x, z in rows)
    )
    found = json.loads(run("repeats", path, "--crs", UTM, "--json", "--report", tmp_path / "r.html").stdout)
    assert (found["places"], found["pointings"]) == (2, 5)
    assert found["sigma_m"]["z"] == pytest.approx(np.sqrt((2 + 8) / 3))


@pytest.mark.parametrize("suffix", ["xyz", "csv", "gpkg", "dxf", "geojson"])
def test_a_project_agrees_with_its_own_export(giza_project, tmp_path, suffix):
    line = {"type": "LineString", "coordinates": [[320000, 3317950, 80], [320100, 3317950, 85]]}
    (road := tmp_path / "road.geojson").write_text(json.dumps({"type": "Feature", "geometry": line}))
    out = tmp_path / f"out.{suffix}"
    for words in (
        ["import", giza_project, road, "--crs", UTM],
        ["export", giza_project, out, "--crs", "EPSG:4326"],
    ):
        assert CliRunner().invoke(cli, list(map(str, words))).exit_code == 0
    [row] = dvpspot.assess_vectors(giza_project, out).classes
    assert (row.name, row.omission) == ("road", 0) and row.distance_90_m < 0.01
    assert dvpspot.assess_heights(out, giza_project).accuracy.rms_m < 0.01


def test_an_area_or_bounds_restrict_both_kinds(tmp_path):
    to_degrees = Transformer.from_crs(UTM, 4326, always_xy=True).transform
    bounds = (X, Y - 200, X + 100, Y)
    area, road = (
        shapely.transform(each, to_degrees, interleaved=False)
        for each in (shapely.box(*bounds), shapely.LineString([(X + 50, Y + 300), (X + 50, Y - 700)]))
    )
    area = write_map(tmp_path / "area.gpkg", "EPSG:3857", [("area", area)])
    roads = [write_map(tmp_path / name, UTM, [("road", road)]) for name in ("a.gpkg", "b.gpkg")]
    errors = np.tile(np.float32(np.where(np.arange(40) < 10, 2, 50)), (40, 1))
    dems = write_dem(tmp_path / "a.tif", 100 + errors), write_dem(tmp_path / "b.tif", 100 + 0 * errors)
    for where in (("--area", area), ("--bounds", *bounds)):
        [row] = json.loads(run("vectors", *roads, *where, "--json").stdout)["classes"]
        assert row["measured"] == pytest.approx(200, abs=1)
        found = json.loads(run("heights", *dems, *where, "--json").stdout)
        assert (found["count"], found["max_m"]) == (200, pytest.approx(2))
    assert "not both" in run("heights", *dems, "--area", area, "--bounds", *bounds).stderr
    assert "holds no polygon" in run("heights", *dems, "--area", roads[0]).stderr


def test_a_class_is_chosen_and_its_field_named(tmp_path):
    dem = write_dem(tmp_path / "dem.tif", np.full((40, 40), 100, np.float32))
    points = tmp_path / "points.csv"
    points.write_text(
        f"x,y,z,class,cover\n{X + 50},{Y - 50},101,spot,bare\n{X + 250},{Y - 50},130,mast,wood\n"
    )
    found = json.loads(run("heights", points, dem, "--class", "spots", "--json").stdout)
    assert (found["count"], found["bias_m"]) == (1, pytest.approx(1))
    assert "it has mast, spot" in run("heights", points, dem, "--class", "tree").stderr
    both = ("vectors", points, points, "--crs", UTM, "--class-field")
    assert [row["name"] for row in json.loads(run(*both, "Cover", "--json").stdout)["classes"]] == [
        "bare",
        "wood",
    ]
    assert "Neither side has a field" in run(*both, "kind").stderr


def test_a_workbook_is_a_point_list(tmp_path):
    book = openpyxl.Workbook()
    for row in (("id", "x", "y", "z"), ("a", X + 50, Y - 50, 101), ("b", X + 250, Y - 50, 103)):
        book.active.append(row)
    book.save(tmp_path / "check.xlsx")
    dem = write_dem(tmp_path / "dem.tif", np.full((40, 40), 100, np.float32))
    found = dvpspot.assess_heights(dem, tmp_path / "check.xlsx").accuracy
    assert (found.count, found.bias_m) == (2, pytest.approx(-2))
