import re
import shutil
import subprocess
import weakref

import ezdxf
import fiona
import numpy as np
import pytest
import rasterio.shutil
import shapely
from click.testing import CliRunner
from rasterio.vrt import WarpedVRT
from relief_site import Site, square

from dvpspot import spool
from dvpspot.cli import cli
from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Feature
from dvpspot.formats.export import FORMATS, dxf_spooling, job
from dvpspot.terrain.products import contours
from dvpspot.terrain.products import isolines as tracing


@pytest.fixture
def site(demo_copy):
    site = Site(demo_copy)
    with site.project:
        yield site


def hills(site):
    return 1000 + 60 * np.sin(site.x / 310) * np.cos(site.y / 270) + site.x / 50


def read(path):
    with fiona.open(path) as layer:
        return [(shapely.geometry.shape(each.geometry), dict(each.properties)) for each in layer]


@pytest.mark.skipif(not shutil.which("gdal_contour"), reason="gdal_contour is not installed")
def test_contours_are_those_of_gdal(site):
    dem, ours, theirs = site.raster("dem.tif", hills(site)), site.folder / "a.gpkg", site.folder / "b.gpkg"
    arguments = ["contours", dem, "-o", ours, "--interval", 10, "--smooth", 0, "--min-length", 0]
    assert CliRunner().invoke(cli, list(map(str, arguments))).exit_code == 0
    subprocess.run(["gdal_contour", "-q", "-i", "10", "-a", "elevation", dem, theirs], check=True)
    centres = shapely.box(*site.origin + 2.5, *site.origin + 2997.5)  # GDAL goes on to the cells' edges
    ours, theirs = read(ours), read(theirs)
    assert {each["elevation"] for _, each in ours} == {each["elevation"] for _, each in theirs}
    for level in {each["elevation"] for _, each in theirs}:
        a, b = ([line for line, each in lines if each["elevation"] == level] for lines in (ours, theirs))
        assert len(a) == len(b)
        gap = shapely.hausdorff_distance(shapely.MultiLineString(a), shapely.MultiLineString(b) & centres)
        assert gap < 0.021 * 5
    assert all(each["index"] == (each["elevation"] % 50 == 0) for _, each in ours)
    assert all({z for *_, z in line.coords} == {each["elevation"]} for line, each in ours)


def test_tiles_leave_no_trace_even_where_cells_lie_on_a_level(site, monkeypatch):
    dem = site.raster("dem.tif", hills(site).round())

    def lengths(smooth):
        made = site.project.contours(site.folder / "c.fgb", dem=dem, interval=10, smooth=smooth)
        return sorted(each.shape().length for each in made.features)

    whole = lengths(0), lengths(1)
    monkeypatch.setattr(tracing, "TILE", 37)
    assert lengths(0) == pytest.approx(whole[0], rel=1e-3)
    assert lengths(1) == pytest.approx(whole[1], rel=1e-3)


def test_contours_stop_at_a_hole_and_stay_true_beside_it(site):
    dem = site.raster("dem.tif", np.where(site.within(1500, 1500, 100), np.nan, site.x / 10))
    lines = site.project.contours(site.folder / "c.gpkg", dem=dem, interval=50, smooth=2).features
    assert [each.xyz[0, 2] for each in lines] == [50, 100, 150, 150, 200, 250]
    for each in lines:
        assert each.xyz[:, 0] - site.origin[0] == pytest.approx(10 * each.xyz[:, 2], abs=0.01)


def test_a_dem_in_another_crs_gives_contours_in_the_projects(site):
    with (
        rasterio.open(site.raster("dem.tif", site.x / 10)) as file,
        WarpedVRT(file, crs="EPSG:4326", resampling=1, tolerance=0.001) as warped,
    ):
        rasterio.shutil.copy(warped, site.folder / "degrees.tif", driver="GTiff")
    dem = {"dem": site.folder / "degrees.tif", "dem_heights": "ellipsoid"}
    lines = site.project.contours(site.folder / "c.gpkg", interval=100, **dem).features
    assert list(lines) + lines == lines * 2  # as a list does, which the first release gave
    assert len(lines) == 2
    for each in lines:
        assert each.xyz[:, 0] - site.origin[0] == pytest.approx(10 * each.xyz[:, 2], abs=0.5)


def test_every_format_and_one_undoable_addition(site):
    dem = site.raster("dem.tif", site.x / 10)
    for extension in FORMATS:
        site.project.contours(site.folder / f"c{extension}", dem=dem, interval=100)
        assert (site.folder / f"c{extension}").stat().st_size
    site.project.contours(site.folder / "c.gpkg", dem=dem, interval=100, index=2, add=True)
    assert [dict(each.attributes) for each in site.store.features.values()] == [
        {"elevation": 100, "index": 0},
        {"elevation": 200, "index": 1},
    ]
    site.store.features.undo()
    assert not site.store.features


@pytest.mark.parametrize(
    ("call", "name", "settings", "words"),
    [
        ("contours", "c.gpkg", {"interval": 0}, "more than 0 m"),
        ("contours", "c.gpkg", {"interval": 1e-4}, "larger one"),
        ("contours", "c.gpkg", {"interval": 5000}, "has no contour"),
        ("contours", "c.doc", {}, "names a format"),
        ("contours", "demo.gpkg", {}, "not overwritten"),
        ("mapsheet", "s.png", {}, "must end in .pdf"),
        ("mapsheet", "s.pdf", {"paper": "B9"}, "none of A4"),
        ("mapsheet", "s.pdf", {"centre": (0, 0)}, "outside the DEM"),
        ("mapsheet", "s.pdf", {"bounds": (0, 0, 900, 900)}, "no heights in the sheet"),
        ("mapsheet", "s.pdf", {"bounds": (0, 0, 9000, 9000), "scale": 1000}, "use 1:40 000"),
    ],
)
def test_bad_settings_are_named(site, call, name, settings, words):
    with pytest.raises(DvpspotError, match=words):
        getattr(site.project, call)(site.folder / name, dem=site.raster("dem.tif", hills(site)), **settings)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdftoppm"), reason="poppler is not installed")
@pytest.mark.parametrize(
    ("scale", "paper", "size_mm"), [(20_000, "A4", (297, 210)), (12_500, "a3", (420, 297))]
)
def test_a_sheet_measures_true_with_its_image_under_its_features(site, scale, paper, size_mm):
    from matplotlib.image import imread

    grey = np.where(site.within(1500, 1500, 1000), 100, 200)
    image = site.raster("ortho.tif", [grey, 300 - grey, 300 - grey])  # a cyan square on red
    site.add("lake", square(1700, 1400, 500, 100))
    sources, pdf = {"dem": site.raster("dem.tif", site.x / 10), "ortho": image}, site.folder / "s.pdf"
    site.project.mapsheet(pdf, scale=scale, paper=paper, title="Price $5 & $6", **sources)
    subprocess.run(["pdftoppm", "-r", "127", "-png", "-singlefile", pdf, site.folder / "s"], check=True)
    page = imread(site.folder / "s.png")[..., :3] * 255  # five pixels to the mm
    assert np.array(page.shape[1::-1]) / 5 == pytest.approx(size_mm, abs=0.21)

    def extent_mm(colour):
        found = np.abs(page - colour).max(axis=2) < 6
        cols, rows = (np.flatnonzero(found.sum(axis=axis) > 100) for axis in (0, 1))
        return np.array([cols[0], cols[-1] + 1, rows[0], rows[-1] + 1]) / 5

    cyan, lake, mm = extent_mm((92, 250, 250)), extent_mm((169, 216, 245)), 1000 / scale
    assert np.diff(cyan)[[0, 2]] == pytest.approx([2000 * mm] * 2, abs=0.8)
    assert (lake - cyan) == pytest.approx(np.array([700, -300, 600, -400]) * mm, abs=0.5)

    words = subprocess.run(
        ["pdftotext", "-bbox", pdf, "-"], check=True, capture_output=True, text=True
    ).stdout
    boxes = re.findall(r'xMin="([\d.]+)" yMin="[\d.]+" xMax="([\d.]+)"[^>]*>(?:000|500)<', words)
    ends = np.unique([float(right) for left, right in boxes if float(right) - float(left) > 11]) * 25.4 / 72
    assert np.isclose(np.diff(ends), 500 * mm, atol=0.01).sum() >= 4  # the grid's figures
    text = " ".join(subprocess.run(["pdftotext", pdf, "-"], capture_output=True, text=True).stdout.split())
    for wanted in ("Price $5 & $6", "SIMULATED", "EPSG:32611", "WGS 84 ellipsoid", "Lakes", "Index contour"):
        assert wanted in text


class Counted(Feature):
    pass


@pytest.mark.parametrize("extension", [".gpkg", ".shp", ".fgb", ".geojson", ".csv", ".xyz", ".dxf"])
def test_the_lines_are_never_all_in_memory(site, monkeypatch, extension):
    alive, most = weakref.WeakSet(), []

    def counted(kind, *arguments, **named):
        alive.add(feature := object.__new__(kind))
        most.append(len(alive))
        return feature

    dem = site.raster("dem.tif", 1000 + 6 * np.sin(site.x / 90) * np.cos(site.y / 80))
    monkeypatch.setattr(spool, "_IN_MEMORY_BYTES", 1000)
    monkeypatch.setattr(job, "_BATCH_VERTICES", 100)
    monkeypatch.setattr(contours, "Feature", Counted)
    monkeypatch.setattr(Counted, "__new__", counted)
    lines = site.project.contours(site.folder / f"c{extension}", dem=dem, interval=5).features
    assert 0 < max(most) < 25 and len(lines) > 100
    levels = [each.attributes["elevation"] for each in lines]
    assert levels == sorted(levels) and lines[-1].xyz[0, 2] == levels[-1] == 1005


def test_a_drawing_that_waited_on_the_disk_is_the_same_drawing(site, monkeypatch):
    def written(name, held):
        monkeypatch.setattr(dxf_spooling, "_HELD", held)
        site.project.contours(path := site.folder / name, dem=dem, interval=5)
        with fiona.open(path) as layer:
            return path, [(dict(each.properties), each.geometry.coordinates) for each in layer]

    dem = site.raster("dem.tif", 1000 + 6 * np.sin(site.x / 300) * np.cos(site.y / 400))
    (path, spooled), (_, whole) = written("spooled.dxf", 50), written("whole.dxf", 10**9)
    assert spooled == whole and len(whole) > 10
    drawing = ezdxf.readfile(path)
    seed = int(drawing.header["$HANDSEED"], 16)
    assert not drawing.audit().has_fixes and not drawing.audit().has_errors
    assert max(int(each.dxf.handle, 16) for each in drawing.modelspace()) < seed
