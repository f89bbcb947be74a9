"""What a list of control says of itself is obeyed, and what it hints at is said."""

import json
import shutil
import subprocess
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import rasterio
from openpyxl import Workbook
from pyproj import CRS

import dvpspot
from dvpspot.assessment.datasets import Dataset
from dvpspot.errors import DvpspotError
from dvpspot.formats.points.lists import read_ground_points, read_measurements
from dvpspot.formats.points.sheet import ListLayout
from dvpspot.operations.control.control_import import read_control
from dvpspot.operations.project_dem import set_project_dem
from dvpspot.options.control import ListFrame
from dvpspot.orientation.points import Measurement
from dvpspot.project.store import ProjectStore

# One point of the SPOT block, in several systems.
X, Y, Z, SEA = 319520.99, 4531596.85, 1911.73, 1875.47
LON, LAT = 30.85683850, 40.91557873
UTM, ED50 = f"{X},{Y}", "319548.704,4531781.877"
IN_ED50 = f"id,x,y,z\nP,{ED50},{Z}\n"
US_FT = 1200 / 3937
FEET_CRS = "+proj=utm +zone=36 +datum=WGS84 +units=us-ft"


@pytest.fixture(scope="module")
def block(data, tmp_path_factory):
    path = tmp_path_factory.mktemp("lists") / "block.gpkg"
    dvpspot.Project.create(
        path, [data / "spot-block" / name for name in ("oblique", "nadir", "middle")]
    ).close()
    with closing(ProjectStore(path)) as store:
        yield store


@pytest.fixture
def read(block, tmp_path):
    """The first point, and the notes."""

    def read(source, crs=None, heights=None, project=block, **layout):
        if isinstance(source, str):
            (tmp_path / "g.csv").write_text(source, "utf-8")
            source = tmp_path / "g.csv"
        found = read_control(project, source, ListFrame(crs, heights), ListLayout(**layout), [])
        return found.ground[0], " ".join(found.notes)

    return read


def is_right(point, z=Z):
    return (point.x, point.y, point.z) == pytest.approx((X, Y, z), abs=0.03)


@pytest.mark.parametrize(
    "name",
    [
        "crs-line.txt",
        "commented-header.txt",
        "with-pixels.txt",
        "geoid-title.csv",
        "rover-two-heights.csv",
        "pnezd.csv",
        "rover-no-projection.csv",
        "split-degrees.csv",
        "gis-table.csv",
        "format-line.txt",
        "control.geojson",
    ],
)
def test_users_files(read, data, name):
    point, _ = read(data / "users-files" / name)
    assert is_right(point, 1911 if name.endswith("geojson") else Z)


def test_an_unnamed_geoid_is_asked_for_or_is_the_projects(read, data, tmp_path):
    path = data / "users-files" / "total-station.csv"
    with pytest.raises(DvpspotError, match=r"Ortho\. Height.*which geoid.*--heights"):
        read(path)
    point, notes = read(path, heights="egm96")
    assert is_right(point) and not notes
    dvpspot.Project.create(tmp_path / "sea.gpkg", [data / "spot-block/nadir"], heights="egm96").close()
    with closing(ProjectStore(tmp_path / "sea.gpkg")) as sea:
        point, notes = read(path, project=sea)
    assert is_right(point, SEA) and "EGM96 geoid is assumed" in notes


LISTS = [
    f"EPSG 23036\nP,{ED50},{Z}",
    f"Survey of the pass\nCoordinate system: ED50 / UTM zone 36N\n{IN_ED50}",
    f"# Datum: European Datum 1950\n# UTM zone 36 North\n{IN_ED50}",
    f"ED50 UTM 36 N\nP {ED50.replace(',', ' ')} {Z}",
    f"{CRS(23036).to_wkt(pretty=True)}\nP {ED50.replace(',', ' ')} {Z}",
    f"{CRS(23036).to_wkt('WKT1_ESRI')}\n{IN_ED50}",
    f"# {CRS('EPSG:23036+5773').to_wkt('WKT1_GDAL')}\nid,x,y,z\nP,{ED50},{SEA}",
    f"# crs=EPSG:23036+5773\nP,{ED50},{SEA}",
    f"{IN_ED50}# urn:ogc:def:crs:EPSG::23036",
    f"{FEET_CRS}\nid,x,y,z (m)\nP,{X / US_FT},{Y / US_FT},{Z}",
    f"id,x,y,z,EPSG\nP,{ED50},{Z},23036\nQ,{UTM},{Z},32636",
    f"id,x,y,z,datum,zone\nP,{ED50},{Z},ED50,36T",
    f"id,Easting (ED50 / UTM 36N),Northing (ED50 / UTM 36N),z\nP,{ED50},{Z}",
    f"id,x,y,z,CS name\nP,{ED50},{SEA},ED50 / UTM zone 36N + EGM96 height",
    f"id,x,y,lon,lat,z\nP,{ED50},{LON},{LAT},{Z}",
    f"Heights above EGM96\nid,x,y,z\nP,{UTM},{SEA}",
    f"id,x,y,H_EGM96\nP,{UTM},{SEA}",
    f"id,x,y,Height (MSL),Ell.Height (m)\nP,{UTM},{SEA},{Z}",
    f"id,x,y,Elev EGM96,Ellipsoidal height\nP,{UTM},{SEA},\nQ,{UTM},,{Z}",
    f"id,x,y,Elevation (ft)\nP,{UTM},{Z / 0.3048}",
    f"id,x,y,z\n,m,m,US ft\nP,{UTM},{Z / US_FT}",
    f"Units: US survey feet\nid,x,y,z\nP,{X / US_FT},{Y / US_FT},{Z / US_FT}",
    f"Name,Grid Northing (USft),Grid Easting (USft),Elevation (m)\nP,{Y / US_FT},{X / US_FT},{Z}",
    f"id,x,y,lon,lat,z\nP,,,{LON},{LAT},{Z}\nQ,{UTM},,,{Z}",
    f"id,Latitude,,,,Longitude,,,,h\nP,40,54,56.083,N,30,51,24.619,E,{Z}",
    f"id,LatD,LatM,LatS,LonD,LonM,LonS,h\nP,40,54,56.083,30,51,24.619,{Z}",
    f"id,Lat (DD.MMSS),Lon (DD.MMSS),h\nP,40.5456083,30.5124619,{Z}",
    f"Point Id,WGS84 Latitude [°],WGS84 Longitude [°],WGS84 Ellip. Height [m]\nP,{LAT},{LON},{Z}",
    f"id,X,Y,Z\nP,{LON},{LAT},{Z}",
    f"P,{LAT},{LON},{Z},0.02,0.02",
    f"1,{Y},{X},{Z},101",
    f"1 {X} {Y} {Z} iron pin by the gate",
    f"#F=N_Y_X_S_Z\nP {Y} {X} 7 {Z}",
    f"# Exported from the rover, 12.03.2020: ED50 / UTM zone 36N\nP,{ED50},{Z}",
    f"# id x y z EPSG:23036\nP {ED50.replace(',', ' ')} {Z}",
    f"id,x,y,z (EPSG:5773)\nP,{UTM},{SEA}",
    f"id,lat,Min,Sec,lon,Min,Sec,h\n,deg,min,sec,deg,min,sec,m\nP,40,54,56.083,30,51,24.619,{Z}",
    f"Name,Northing,Easting,Elevation,Height (Global)\nP,{Y},{X},{SEA},{Z}",
    f"Name: UTM\nDatum: ED50\nZone: 36 North\nGeoid: EGM96\nid,x,y,Elevation\nP,{ED50},{SEA}",
    f"+proj=utm +zone=36 +ellps=intl +towgs84=-84.1,-101.8,-129.7,0,0,0.468,1.05 +units=m\nP,{ED50},{Z}",
    f"id,type,x,y,z\nP,Nail,{UTM},{Z}",
]


@pytest.mark.parametrize("text", LISTS, ids=lambda text: text[:40])
def test_statements_are_obeyed(read, text):
    assert is_right(read(text)[0])


def test_a_prj_and_a_workbooks_title(read, tmp_path):
    book = Workbook()
    for row in (["Control, ED50 / UTM zone 36N"], ["id", "x", "y", "z"], ["P", 319548.704, 4531781.877, Z]):
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    assert is_right(read(tmp_path / "book.xlsx")[0])
    (tmp_path / "g.prj").write_text(CRS(23036).to_wkt("WKT1_ESRI"))
    assert is_right(read(IN_ED50)[0])
    (tmp_path / "g.shp").touch()
    point, notes = read(f"id,x,y,z\nP,{UTM},{Z}")
    assert is_right(point) and "g.prj" in notes


@pytest.mark.parametrize(
    ("title", "option"),
    [
        ("Datum: ED50", "--crs"),
        ("23036", "--crs"),
        ("UTM zone 36", "--crs"),
        ("Converted from EPSG:23036", "--crs"),
        ("Geoid model: TG-03", "--heights"),
        ("Levelled with a 16 ft staff", "--height-unit"),
    ],
)
def test_hints_are_said(read, title, option):
    point, notes = read(f"{title}\nid,x,y,z\nP,{UTM},{Z}")
    assert is_right(point) and title in notes and option in notes


def test_a_geographic_crs_above_eastings_is_a_hint(read):
    assert "says 'ED50'" in read(f"{CRS(4230).to_wkt()}\n{IN_ED50}")[1]


def test_an_unknown_remark_on_the_heights_is_a_hint(read):
    assert "says 'Height (TUDKA)'" in read(f"id,x,y,Height (TUDKA)\nP,{UTM},{Z}")[1]


def test_a_plain_title_is_not_remarked_on(read):
    assert not read(f"Control of the Cape survey, 2020\nid,x,y,z\nP,{UTM},{Z}")[1]


def test_naming_the_columns_keeps_their_titles_word(read):
    assert is_right(read(f"a,b,c,Elevation (EGM96)\nP,{UTM},{SEA}", columns=("id", "x", "y", "z"))[0])


def test_options_win_with_a_note(read):
    text = f"EPSG:23036\nid,x,y,z (EGM96 ft)\nP,{UTM},{Z}"
    point, notes = read(text, "EPSG:32636", "ellipsoid", height_unit="m")
    assert is_right(point) and notes.count("as asked") == 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"EPSG:99999\n{IN_ED50}", "does not know.*--crs"),
        (f"EPSG:23036\n{IN_ED50}# EPSG:32636", "states both.*--crs"),
        (f"id,x,y,Elevation,Ellipsoidal height\nP,{UTM},{SEA},{Z}\nQ,{UTM},{SEA},", "which geoid"),
        (f"id,x,y,Elev (NAVD88)\nP,{UTM},{SEA}", "which geoid"),
        ("id,lon,lat_deg,lat_min,lat_sec\nP,30,40,54,", "lat_sec '' is not a number"),
        (f"id,x,y,Elev. (m a.s.l.)\nP,{UTM},{SEA}", "which geoid"),
        (f"id,x,y,z,Height type\nP,{UTM},{SEA},Orthometric", "which geoid"),
        ("id,lat,mn,sc,lon,mn,sc,h\nP,40,54,56.083,30,51,24.619,9", "whole degrees.*--columns"),
        ("P,1000.5,5000.5,10,nail", "neither order.*--columns"),
        ("+proj=tmerc +lat_0=40.9 +lon_0=30.8 +datum=WGS84\nP,100.5,500.5,10", "both orders.*--columns"),
    ],
)
def test_what_is_open_is_asked(read, text, cause):
    with pytest.raises(DvpspotError, match=cause):
        read(text)


def test_packed_degrees_are_hinted_at(read):
    text = "id,lat,lon,h\n" + "".join(f"P{n},40.5{4 - n}56083,30.5124619,{Z}\n" for n in range(5))
    assert "lon_dms" in read(text)[1]
    assert is_right(read(text, columns=("id", "lat_dms", "lon_dms", "z"))[0])


@pytest.mark.parametrize("cells", ["-0,30,0", "0,-30,0", "0,30,0 S", "S0,30,0", "-0.0,30.0,0"])
def test_split_angles_under_one_degree(tmp_path, cells):
    (tmp_path / "g.csv").write_text(f"id,lon,lat_deg,lat_min,lat_sec\nP,5,{cells}")
    assert read_ground_points(tmp_path / "g.csv")[0].y == -0.5


@pytest.mark.parametrize(
    ("titles", "cells", "sigmas"),
    [
        ("Easting RMS,Northing RMS,Elevation RMS,Lateral RMS", "0.01,0.01,0.02,0.014", (0.01, 0.02)),
        ("SD Easting [m],SD Northing [m],SD Ortho. Height [m]", "0,0,0", (1, 1)),
        ("Horizontal precision (cm),Vertical precision (cm)", "2,3", (0.02, 0.03)),
        ("Accuracy_X/Y/Z_(m)", "0.1/0.3", (0.1, 0.3)),
    ],
)
def test_other_programs_sigmas(read, titles, cells, sigmas):
    point, _ = read(f"id,x,y,z,{titles}\nP,{UTM},{Z},{cells}")
    assert (point.sigma_xy_m, point.sigma_z_m) == pytest.approx(sigmas)


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson"])
@pytest.mark.parametrize("in_geometry", [True, False])
def test_layers_that_gdal_wrote(read, tmp_path, suffix, in_geometry):
    geometry = {"type": "Point", "coordinates": [LON, LAT, Z][: 2 + in_geometry]}
    stale = {"name": "007", "x": 1.5, "y": 2.5} | ({} if in_geometry else {"H_EGM96": SEA})
    (tmp_path / "a.json").write_text(
        json.dumps({"type": "Feature", "geometry": geometry, "properties": stale})
    )
    path = tmp_path / f"b.{suffix}"
    subprocess.run(
        ["ogr2ogr", "-s_srs", "EPSG:4326", "-t_srs", "EPSG:32635", path, tmp_path / "a.json"], check=True
    )
    point, _ = read(path)
    assert point.id == "007" and is_right(point)


def test_kml_altitudes_are_above_sea_level(read, tmp_path):
    point = (
        f"<Point><altitudeMode>absolute</altitudeMode><coordinates>{LON},{LAT},{SEA}</coordinates></Point>"
    )
    (tmp_path / "a.kml").write_text(f"<kml><Placemark><name>P</name>{point}</Placemark></kml>")
    assert is_right(read(tmp_path / "a.kml")[0])


def test_pixels_beside_the_ground(run, block, data):
    shutil.copy(block.path, "p.gpkg")
    Path("odm.txt").write_text(f"WGS84 UTM 36N\n{X} {Y} {Z} 25 14.5 oblique.tif\n{X} {Y} {Z} 7 8 nadir.tif\n")
    assert (
        f"gcp-1 becomes {X}, {Y}, {Z}"
        in run("points", "import", "p.gpkg", "--ground", "odm.txt", "--preview").stdout
    )
    for _ in range(2):
        run("points", "import", "p.gpkg", "--ground", "odm.txt")
    with closing(ProjectStore(Path("p.gpkg"))) as store:
        assert list(store.points.current.measurements) == [("gcp-1", "oblique"), ("gcp-1", "nadir")]
    Path("marks.txt").write_text("oblique.tif,P001,2520.1,1494.525,0.25")
    for path in (Path("marks.txt"), data / "users-files/with-pixels.txt"):
        assert read_measurements(path)[0] == Measurement("P001", "oblique.tif", 2520.1, 1494.525)


@pytest.mark.parametrize(
    ("z", "option"), [(Z, None), (SEA, "--heights egm96"), (Z / 0.3048, "--height-unit ft")]
)
def test_heights_that_contradict_the_dem(read, block, tmp_path, z, option):
    place = {"crs": "EPSG:32636", "transform": rasterio.Affine(2e4, 0, X - 5e4, 0, -2e4, Y + 5e4)}
    with rasterio.open(tmp_path / "dem.tif", "w", "GTiff", 5, 5, 1, dtype="float32", **place) as file:
        file.write(np.full((1, 5, 5), Z, "float32"))
    with closing(ProjectStore(Path(shutil.copy(block.path, tmp_path)))) as store:
        set_project_dem(store, tmp_path / "dem.tif", "ellipsoid")
        notes = read(f"id,x,y,z\nP,{UTM},{z}", project=store)[1]
    assert option in notes if option else not notes


@pytest.mark.parametrize(
    "system",
    [
        {"crs": "EPSG:23036"},
        {"crs": "EPSG:4230", "heights": "egm96"},
        {"crs": FEET_CRS},
        {"heights": "egm96"},
    ],
)
def test_exported_lists_come_back_with_or_without_the_options(read, block, tmp_path, system):
    (tmp_path / "a.csv").write_text(f"id,x,y,z\nP,{UTM},{Z}")
    with dvpspot.Project.open(shutil.copy(block.path, tmp_path)) as project:
        project.import_points(tmp_path / "a.csv")
        project.export_points(tmp_path / "b.csv", **system)
    point, notes = read(tmp_path / "b.csv", **system)
    assert is_right(point) and "as asked" not in notes and is_right(read(tmp_path / "b.csv")[0])


@pytest.mark.parametrize("name", ["crs-line.txt", "rover-two-heights.csv", "split-degrees.csv"])
def test_assessment_reads_lists_alike(data, name):
    side = Dataset.read(data / "users-files" / name)
    lon, lat, z = side.to_geographic(side.layers[0], side.layers[0].parts[0].rings[0], True)[0]
    assert (lon, lat, z / 1e5) == pytest.approx((LON, LAT, Z / 1e5), abs=3e-7)


def test_assessment_converts_feet_and_repeats_hints(tmp_path):
    (tmp_path / "a.csv").write_text(f"Datum: ED50\nx,y,z (ft)\n{UTM},1000")
    side = Dataset.read(tmp_path / "a.csv", "EPSG:32636")
    z = side.to_geographic(side.layers[0], side.layers[0].parts[0].rings[0], True)[0, 2]
    assert z == pytest.approx(304.8) and "Datum: ED50" in side.notes[0]


def test_the_unit_of_heights_is_an_option(run, block):
    shutil.copy(block.path, "p.gpkg")
    Path("g.csv").write_text(f"id,x,y,z\nP,{UTM},{Z / 0.3048}")
    run("points", "import", "p.gpkg", "--ground", "g.csv", "--height-unit", "ft")
    with closing(ProjectStore(Path("p.gpkg"))) as store:
        assert is_right(store.points.current.ground["P"])
    with dvpspot.Project.open("p.gpkg") as project, pytest.raises(DvpspotError, match="m, ft or us-ft"):
        project.import_points("g.csv", height_unit="yd")
