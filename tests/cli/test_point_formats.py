"""Other programs' control files, and lists whose columns the user names."""

import subprocess
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import CRS

import dvpspot
from dvpspot.formats.points.control_files import read_control_file
from dvpspot.project.store import ProjectStore

QGIS = f"#CRS: {CRS(4326).to_wkt()}\nmapX,mapY,sourceX,sourceY,enable,dX,dY,residual\n"
PIXELS = [(100.5, 200.5), (300.0, 50.0)]  # from the corner, as GDAL and QGIS count


def points_of(path):
    with closing(ProjectStore(Path(path))) as store:
        return store.points.current


def gdal(image, *options, points):
    text = "\n".join(" ".join(map(str, point)) for point in points)
    printed = subprocess.check_output(["gdaltransform", "-rpc", *options, image], input=text, text=True)
    return np.array(printed.split(), float).reshape(-1, 3)[:, :2].tolist()


def test_qgis_files_of_two_scenes_meet_where_gdal_says(run, data, reunion_project):
    project, images = reunion_project, [data / f"pleiades-reunion/img_0{n}.tif" for n in (1, 2)]
    places = gdal(
        images[0], "-to", "RPC_PIXEL_ERROR_THRESHOLD=0.0001", points=[(*each, 2300) for each in PIXELS]
    )
    second = gdal(images[1], "-i", points=[(*each, 2300) for each in places])
    for name, pixels in (("img_01.tif.points", PIXELS), ("other.points", second)):
        rows = (f"{x},{y},{col},{-row},1,0,0,0\n" for (x, y), (col, row) in zip(places, pixels, strict=True))
        Path(name).write_text(QGIS + "".join(rows))
    for _ in range(2):
        assert run("points", "import", project, "--ground", "img_01.tif.points").stderr == ""
        run("points", "import", project, "--ground", "other.points", "--scene", "img_02")
    points = points_of(project)
    assert list(points.ground) == ["qgis-1", "qgis-2"] and len(points.measurements) == 4
    run("points", "export", project, "--measurements", "m.csv")
    with dvpspot.Project.open(project) as opened:
        for found in opened.intersect("m.csv").points:
            known = points.ground[found.id]
            assert (found.x, found.y, found.z, known.z) == pytest.approx(
                (known.x, known.y, 2300, None), abs=0.02
            )


def test_an_old_qgis_file_beside_a_dimap_image(run, block_project):
    Path("nadir").mkdir()
    Path("nadir/IMAGERY.TIF.points").write_text("mapX,mapY,pixelX,pixelY,enable\n5e5,4e6,10.5,-20.5,0\n")
    assert (
        "states no CRS"
        in run("points", "import", block_project, "--ground", "nadir/IMAGERY.TIF.points").stderr
    )
    points = points_of(block_project)
    ray = points.measurements["qgis-1", "nadir"]
    assert (ray.col, ray.row, points.rays_off) == (10, 20, {("qgis-1", "nadir")})


def test_asp_heights_are_above_the_ellipsoid_whatever_the_project_uses(run, giza):
    run("new", "geoid.gpkg", *giza, "--heights", "egm96", "--crs", "EPSG:4326")
    rays = r"run/img1.tif 124.5 19.75 1 1, C:\a\img2.tif, 254.25, 73, 0.5, 0.5"
    Path("a.gcp").write_text(f"# id lat lon\n5 29.9792 31.1342 215 2 2 3 {rays}\n")
    assert "north, east and up" in run("points", "import", "geoid.gpkg", "--ground", "a.gcp").stderr
    points = points_of("geoid.gpkg")
    point = points.ground["5"]
    assert (point.x, point.y) == pytest.approx((31.1342, 29.9792), abs=1e-9)
    assert (point.z, point.sigma_xy_m, point.sigma_z_m) == pytest.approx((215 - 15.46, 2, 3), abs=0.01)
    found = [(m.scene, m.col, m.row, m.sigma_px) for m in points.measurements.values()]
    assert found == [("img1", 124.5, 19.75, 1), ("img2", 254.25, 73, 0.5)]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("img1.points", QGIS + "31,30,319000,3317000,1", "line 3: its source is not a pixel"),
        ("img1.points", QGIS + "31,30,55.71,-21.2,1\n31,30.1,55.72,-21.3,1", "degrees, not pixels"),
        ("img1.points", QGIS + "31,30,,-5,1", "line 3: sourceX '' is not a number"),
        ("img1.points", "31,30,5,-5,1", "line 1: QGIS's header"),
        ("img9.tif.points", QGIS + "31,30,5,-5,1", "'img9.tif'.*--scene"),
        ("a.gcp", "1 30 31 80 1 1 1 img1.tif 5 5 1", "line 1: there are 11 values"),
        ("a.gcp", "1 131 30 80 1 1 1", "not a latitude and a longitude"),
        ("a.gcp", "1 30 31 80 1 0 1", "sigma 2 '0' is not positive"),
        ("a.gcp", "1 30 31 80 1 1 1\n1 30 31 81 1 1 1", "line 2: point '1' has other values"),
        ("a.gcp", "1 30 31 80 1 1 1 img1.tif 5 1e6 1 1", "outside"),
    ],
    ids=lambda value: value[-20:],
)
def test_refusals(refused, project, name, text, cause):
    Path(name).write_text(text)
    refused(cause, "points", "import", project, "--ground", name)


@pytest.mark.parametrize("header", ["", "Survey\nMarke;Art;Hoch;Rechts;Kote\n", "id;z;x;y;sigma\n"])
def test_columns_are_previewed_and_reassigned(run, project, header):
    Path("g.csv").write_text(header + "007;4;3317945,25;319995,5;215\n")
    command = ("points", "import", project, "--ground", "g.csv", "--columns", "id,-,N,E,z")
    assert "Read as: id - N E z 007 4 3317945,25" in " ".join(run(*command, "--preview").stdout.split())
    assert not points_of(project).ids
    run(*command)
    point = points_of(project).ground["007"]
    assert (point.x, point.y, point.z, point.sigma_z_m) == (319995.5, 3317945.25, 215, 1)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("id,x,x", "Two columns"),
        ("id,x,why", "cannot be 'why'"),
        ("id,x,y,-,z", "has 4 columns"),
        ("id,x,y,z", "in px"),
    ],
)
def test_columns_that_cannot_be(refused, project, columns, cause):
    Path("g.csv").write_text("a,b,c,d (px)\nP,1,2,3\n")
    refused(cause, "points", "import", project, "--ground", "g.csv", "--columns", columns)


WORDS = st.sampled_from(["1", "-2.5", "0", "1e999", "nan", "a.tif", "#", "\n", '"', ",", "-", "1 1 1 1 1"])


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(st.sampled_from([("a.gcp", "", " "), ("a.points", QGIS, ",")]), st.lists(WORDS, max_size=14))
def test_any_control_file_gives_finite_points_or_a_sentence(tmp_path_factory, kind, words):
    path = tmp_path_factory.getbasetemp() / kind[0]
    path.write_text(kind[1] + kind[2].join(words))
    with suppress(dvpspot.DvpspotError):
        control = read_control_file(path)
        assert control.ground and np.isfinite([(p.x, p.y) for p in control.ground]).all()
        assert {m.id for m in control.measurements} <= {p.id for p in control.ground}
