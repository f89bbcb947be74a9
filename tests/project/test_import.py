import json
import shutil
import subprocess
import threading
from contextlib import closing
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer

import ezdxf
import numpy as np
import pytest
import rasterio
import shapely
from pyproj import Transformer

from dvpspot.api import Project
from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Feature, Origin, unmeasured
from dvpspot.formats.vectors.reading import read_layers
from dvpspot.plotter.attribute_table import AttributeTable
from dvpspot.project.store import ProjectStore

pytestmark = pytest.mark.skipif(not shutil.which("ogr2ogr"), reason="GDAL's programs are not installed")

X, Y = 320000, 3317950  # at the Great Pyramid, in EPSG:32636
UTM = "EPSG:32636"


def gdal(*command):
    return subprocess.run(list(map(str, command)), capture_output=True, encoding="utf-8", check=True).stdout


def written(path, rows, *options, header="WKT,name", types=None):
    """By GDAL's own ogr2ogr, from rows of CSV whose shapes are about (0, 0)."""
    source = path.with_name(f"{path.stem}-source.csv")
    source.write_text("\n".join([header, *rows]), encoding="utf-8")
    if types:
        source.with_suffix(".csvt").write_text(types)
    shift = ("-gcp", 0, 0, X, Y, "-gcp", 1, 0, X + 1, Y, "-gcp", 0, 1, X, Y + 1)
    placed = path.with_name(f"{path.stem}-placed.gpkg")
    reading = ("-oo", "KEEP_GEOM_COLUMNS=NO", "-oo", "EMPTY_STRING_AS_NULL=YES")
    gdal("ogr2ogr", placed, source, *reading, *shift, "-a_srs", UTM, "-nln", path.stem)
    gdal("ogr2ogr", path, placed, *options)
    placed.unlink()
    return path


def roof(x):
    return 100 - 0.5 * np.abs(x - X)


@pytest.fixture
def dem(tmp_path):
    """A ridge along x = X, with a void north of Y + 100."""
    heights = np.tile(roof(X - 200 + np.arange(401.0)), (401, 1))
    heights[:100] = -9999
    transform = rasterio.Affine(1, 0, X - 200.5, 0, -1, Y + 200.5)
    profile = {"width": 401, "height": 401, "count": 1, "dtype": "float64", "nodata": -9999}
    with rasterio.open(tmp_path / "dem.tif", "w", crs=UTM, transform=transform, **profile) as file:
        file.write(heights, 1)
        file.update_tags(HEIGHT_REFERENCE="ellipsoid")
    return tmp_path / "dem.tif"


def test_parts_holes_and_curves_in_another_crs(project, tmp_path):
    rows = [
        '"MULTILINESTRING Z ((0 0 70,50 0 71),(0 10 72,50 10 73))",Été',
        '"POLYGON Z ((0 0 70,90 0 70,90 90 70,0 0 70),(50 10 71,80 10 71,80 40 71,50 10 71))",yard',
        '"CIRCULARSTRING Z (-40 0 75,0 40 75,40 0 75)",bend',
        '"POINT Z (90000 0 75)",far',
        ",nowhere",
    ]
    report = Project(project).import_vectors(written(tmp_path / "old.gpkg", rows, "-t_srs", "EPSG:3857"))
    assert report.counts == {"old": 2, "old_polygons": 1, "old_points": 1}
    first, yard, bend, _ = report.features
    both = np.array([[[X, Y, 70], [X + 50, Y, 71]], [[X, Y + 10, 72], [X + 50, Y + 10, 73]]])
    assert np.array(first.paths()) == pytest.approx(both, abs=1e-3)
    assert first.attributes == {"name": "Été"}
    assert yard.shape().area == pytest.approx(4050 - 450, abs=0.1)
    assert len(bend.xyz) > 20
    assert np.hypot(*(bend.xyz[:, :2] - [X, Y]).T) == pytest.approx(40, abs=0.3)
    for words in (
        "Left out 1",
        "1 feature(s) lie outside",
        "no height ref",
    ):
        assert words in " ".join(report.notes)
    project.features.undo()
    assert not project.features
    with closing(ProjectStore(project.path)) as again:
        assert "old" not in again.classes
        assert "old" not in project.classes


@pytest.mark.parametrize("dimensions", ["XY", "XYZ"])
def test_2d_is_draped_and_densified_only_where_needed(project, tmp_path, dem, dimensions):
    rows = [
        '"LINESTRING (-100 0,100 0)",over',
        '"LINESTRING (20 -50,20 50,20 150)",void',
        '"LINESTRING (20 160,20 170)",lost',
    ]
    path = written(tmp_path / "paths.shp", rows, "-dim", dimensions)
    report = Project(project).import_vectors(path, dem=dem)
    over, void, lost = project.features.values()
    x = np.linspace(X - 100, X + 100, 201)
    assert np.interp(x, over.xyz[:, 0], over.xyz[:, 2]) == pytest.approx(roof(x), abs=1.5)
    assert 3 <= len(over.xyz) <= 4
    assert void.xyz[:, 2] == pytest.approx([90, 90, 90])
    assert void.origins.tolist() == [Origin.DRAPED, Origin.DRAPED, Origin.HELD]
    assert lost.xyz[:, 2] == pytest.approx([90, 90])
    assert "3 of their vertices found no ground" in " ".join(report.notes)
    again = Project(project).import_vectors(path, dem=dem)
    assert (again.counts, len(project.features)) == ({}, 3)
    assert "3 feature(s) are in the project already" in again.notes[-1]


def test_draping_by_correlation_agrees_with_another_programs_dsm(reunion_project, data, tmp_path):
    with rasterio.open(data / "pleiades-reunion" / "s2p-dsm.tif") as dsm:
        (x, y), crs = dsm.xy(dsm.height // 2, dsm.width // 2), dsm.crs
        to_degrees = Transformer.from_crs(crs, 4326, always_xy=True)
        line = [to_degrees.transform(x + step, y + step / 2) for step in range(-60, 61, 10)]
        (tmp_path / "track.geojson").write_text(json.dumps({"type": "LineString", "coordinates": line}))
        with closing(ProjectStore(reunion_project)) as project:
            (track,) = Project(project).import_vectors(tmp_path / "track.geojson").features
        truth = np.ravel(list(dsm.sample(track.xyz[:, :2])))
    assert np.nanmedian(np.abs(track.xyz[:, 2] - truth)) < 1.5


def test_heights_of_a_compound_crs_are_converted(project, tmp_path):
    path = written(tmp_path / "a.gpkg", ['"POINT Z (0 0 60)",p'], "-a_srs", f"{UTM}+5773")
    assert Project(project).import_vectors(path).features[0].xyz[0, 2] == pytest.approx(60 + 15.46, abs=0.05)


def test_a_missing_or_wrong_crs_is_asked_for(project, tmp_path):
    path = written(tmp_path / "a.shp", ['"POINT Z (0 0 60)",p'])
    path.with_suffix(".prj").unlink()
    (tmp_path / "b.json").write_text(json.dumps({"type": "Point", "coordinates": [X, Y, 60]}))
    with pytest.raises(DvpspotError, match="states no CRS"):
        Project(project).import_vectors(path)
    with pytest.raises(DvpspotError, match="not the degrees"):
        Project(project).import_vectors(tmp_path / "b.json")
    with pytest.raises(DvpspotError, match=r"No feature .* is within the scenes"):
        Project(project).import_vectors(path, crs="EPSG:32635")
    assert Project(project).import_vectors(path, crs=UTM).features[0].xyz[0] == pytest.approx([X, Y, 60])


def test_a_cut_file_imports_nothing(project, tmp_path):
    path = written(tmp_path / "a.shp", [f'"LINESTRING Z (0 {i} 60,9 {i} 60)",p' for i in range(20)])
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(DvpspotError, match="cannot be read whole"):
        Project(project).import_vectors(path)
    assert not project.features


def test_layers_and_archives(project, tmp_path):
    path = written(tmp_path / "a.gpkg", ['"POINT Z (0 0 60)",p'])
    (tmp_path / "folder").mkdir()
    gdal("ogr2ogr", "-update", path, written(tmp_path / "b.gpkg", ['"POINT Z (5 0 60)",q']))
    gdal("ogr2ogr", tmp_path / "folder", path, "-f", "ESRI Shapefile")
    with pytest.raises(DvpspotError, match="no layer 'c': it has a, b"):
        Project(project).import_vectors(path, layers=["c"])
    assert Project(project).import_vectors(path, layers=["b"]).counts == {"b": 1}
    archive = shutil.make_archive(tmp_path / "both", "zip", tmp_path / "folder")
    assert Project(project).import_vectors(tmp_path / archive).counts == {"a": 1}


@pytest.mark.parametrize("suffix", [".gml", ".kml", ".tab", ".dxf", ".fgb"])
def test_other_formats_and_nothing_is_written_beside_them(project, tmp_path, dem, suffix):
    path = written(tmp_path / f"a{suffix}", ['"LINESTRING (20 0,20 50)",p'])
    path.with_suffix(".xsd").unlink(missing_ok=True)
    before = set(tmp_path.iterdir())
    (line,) = Project(project).import_vectors(path, dem=dem, crs=UTM if suffix == ".dxf" else None).features
    assert line.xyz == pytest.approx(np.array([[X + 20, Y, 90], [X + 20, Y + 50, 90]]), abs=0.05)
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".fgb", ".csv"])
def test_attributes_survive_import_edit_and_export(project, tmp_path, suffix):
    rows = ['"POINT Z (0 0 60)",Été الهرم,3,2.5,1999-12-31,1,2020-01-02T03:04:05', '"POINT Z (5 0 60)",,,,,,']
    header, types = (
        "WKT,name,n,width,built,paved,seen",
        "WKT,String,Integer,Real,Date,Integer(Boolean),DateTime",
    )
    Project(project).import_vectors(written(tmp_path / "a.gpkg", rows, header=header, types=types))
    table = AttributeTable(project)
    table.refresh()
    table.enter([1], [column.title for column in table.columns].index("built"), "2001-02-03")
    report = Project(project).export(tmp_path / f"out{suffix}")
    text = gdal("ogrinfo", "-al", report.files[0])
    assert "name (String) = Été الهرم" in text
    assert "width (Real) = 2.5" in text
    assert "n (Integer64) = 3" in text or "n (Integer) = 3" in text
    assert ("built (String) = 2001-02-03" if suffix == ".fgb" else "built (Date) = 2001/02/03") in text
    assert ("seen (String) = 2020-01-02T" if suffix == ".shp" else "seen (DateTime) = 2020/01/02 ") in text
    assert text.count("width (Real) = ") - text.count("width (Real) = (null)") == 1
    assert suffix == ".shp" or "paved (Integer(Boolean)) = 1" in text  # older GDALs read dBASE's as text


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".fgb", ".csv", ".dxf"])
def test_our_exports_come_back_into_their_classes(project, tmp_path, suffix):
    def feature(code, geometry, offsets, **rest):
        return Feature(code, geometry, unmeasured(np.add(offsets, [X, Y, 70.0])), **rest)

    square = [[0, 0, 0], [90, 0, 0], [90, 90, 0], [0, 90, 0]]
    mapped = [
        feature("spot_height", "point", [[0, 0, 5]]),
        feature("road", "line", square[:3], attributes={"name": "=Été", "lanes": 2}, precision_m=(1.5, 2.5)),
        feature("lake", "polygon", [*square, [10, 10, 0], [30, 10, 0], [30, 30, 0]], holes=(4,)),
        feature("forest", "polygon", square),
    ]
    project.features.edit("map", add=mapped)
    files = Project(project).export(tmp_path / f"map{suffix}", crs="EPSG:32635", heights="egm96").files
    assert not any(Project(project).import_vectors(file).features for file in files)
    project.features.undo()
    classes = dict(project.classes)
    back = {each.code: each for file in files for each in Project(project).import_vectors(file).features}
    assert dict(project.classes) == classes
    assert len(back) == len(project.features) == 4
    for each in mapped:
        twin = back[each.code]
        assert (twin.geometry, twin.attributes, twin.precision_m) == (
            each.geometry,
            each.attributes,
            each.precision_m,
        )
        assert (len(twin.xyz), twin.holes) == (len(each.xyz), each.holes)
        assert shapely.hausdorff_distance(twin.shape(), each.shape()) < 1e-3
        assert twin.xyz[:, 2] == pytest.approx(each.xyz[0, 2], abs=1e-3)


def test_reference_layers_are_exported_only_if_named(project, tmp_path):
    path = written(tmp_path / "road.gpkg", ['"LINESTRING Z (0 0 60,9 9 60)",p'])
    assert Project(project).import_vectors(path, reference=True).counts == {"road_reference": 1}
    with pytest.raises(DvpspotError, match="only if named"):
        Project(project).export(tmp_path / "out.gpkg")
    assert Project(project).import_vectors(path).counts == {"road": 1}
    report = Project(project).export(tmp_path / "out.gpkg")
    assert report.count == 1
    assert "'road_reference'" in report.notes[-1]
    assert Project(project).export(tmp_path / "out.gpkg", layers=["road", "road_reference"]).count == 2


def test_no_file_reaches_the_network(project, tmp_path, monkeypatch):
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def handle(self):
            asked.append(self.rfile.readline())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/a"
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        source = f"<SrcDataSource>/vsicurl/{url}.shp</SrcDataSource>"
        link = {"type": "link", "properties": {"href": url}}
        files = {
            "a.vrt": f'<OGRVRTDataSource><OGRVRTLayer name="a">{source}</OGRVRTLayer></OGRVRTDataSource>',
            "b.xml": f"<OGRWFSDataSource><URL>{url}</URL></OGRWFSDataSource>",
            "c.geojson": json.dumps({"type": "FeatureCollection", "crs": link, "features": []}),
        }
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        try:
            for name in (*(tmp_path / name for name in files), url, f"/vsicurl/{url}"):
                with pytest.raises(DvpspotError, match=r"network|address|link"):
                    Project(project).import_vectors(type(tmp_path)(name))
        finally:
            server.shutdown()
    assert not asked


def test_kml_is_on_above_or_apart_from_the_ground(project, tmp_path, dem):
    ends = [Transformer.from_crs(UTM, 4326, always_xy=True).transform(X + x, Y) for x in (-40, 40)]
    places = f"<coordinates>{' '.join(f'{lon},{lat},25' for lon, lat in ends)}</coordinates>"
    lines = [
        f"<Placemark><LineString><altitudeMode>{mode}</altitudeMode>{places}</LineString></Placemark>"
        for mode in ("clampToGround", "relativeToGround", "absolute")
    ]
    (path := tmp_path / "a.kml").write_text(f"<kml><Document>{''.join(lines)}</Document></kml>")
    track, cable, level = Project(project).import_vectors(path, dem=dem).features
    assert (track.xyz[0, 2], track.xyz[:, 2].max()) == (pytest.approx(80), pytest.approx(100, abs=1.5))
    assert cable.xyz[:, 2] == pytest.approx([105, 105])
    assert level.xyz[:, 2] == pytest.approx(25 + 15.46, abs=0.05)
    assert not Project(project).import_vectors(path, dem=dem).features


@pytest.mark.parametrize(("code", "drawn_m"), [(4, 0.001), (2, 0.3048), (6, 1), (0, 1), (1, 1)])
def test_a_drawings_unit_is_obeyed_unless_the_scenes_belie_it(project, tmp_path, code, drawn_m):
    drawing = ezdxf.new(units=code)
    drawing.modelspace().add_point(np.array([X, Y, 60]) / drawn_m)
    drawing.saveas(tmp_path / "a.dxf")
    report = Project(project).import_vectors(tmp_path / "a.dxf", crs=UTM)
    assert report.features[0].xyz[0] == pytest.approx([X, Y, 60], abs=1e-6)
    assert ("drawn in inches" in " ".join(report.notes)) == (code == 1)


def test_a_vertical_crs_in_feet(project, tmp_path):
    feet = project.ground.variant(heights="egm96").in_unit("ft").full_crs
    path = written(tmp_path / "a.gpkg", ['"POINT Z (0 0 200)",p'], "-a_srs", feet.to_wkt())
    (point,) = Project(project).import_vectors(path).features
    assert point.xyz[0, 2] == pytest.approx(60.96 + 15.46, abs=0.05)
    for name in ("b.gpkg", "c.shp", "d.csv", "e.dxf", "f.geojson"):
        Project(project).export(tmp_path / name, crs=feet.to_wkt())
        assert read_layers(tmp_path / name)[0].parts[0].rings[0][0, 2] == pytest.approx(200)
        assert not Project(project).import_vectors(tmp_path / name).features


@pytest.mark.parametrize(
    ("z", "option", "remedy"),
    [
        (90 / 0.3048, "--height-unit ft", {"height_unit": "ft"}),
        (74.54, "--heights egm96", {"heights": "egm96"}),
    ],
)
def test_untagged_heights_are_compared_with_the_ground(project, tmp_path, dem, z, option, remedy):
    (path := tmp_path / "a.csv").write_text(f"x,y,z\n{X + 20},{Y},{z}\n{X - 20},{Y},{z}\n")
    assert option in " ".join(Project(project).import_vectors(path, crs=UTM, dem=dem).notes)
    report = Project(project).import_vectors(path, crs=UTM, dem=dem, **remedy)
    assert report.features[0].xyz[0, 2] == pytest.approx(90, abs=0.05)
    assert "are about" not in " ".join(report.notes)


def test_files_as_users_have_them(reunion_project, data):
    files, dem = data / "users-files", data / "pleiades-reunion" / "s2p-dsm.tif"
    with closing(ProjectStore(reunion_project)) as store:
        read = partial(Project(store).import_vectors, dem=dem)
        assert read(files / "above-ground.kml").features[0].xyz[:, 2] == pytest.approx(2378, abs=4)
        assert read(files / "extended-data.kml").features[0].attributes["owner"] == "Commune"
        (well,) = read(files / "windows-1252.csv", crs="EPSG:32740").features
        assert well.attributes == {"id": "007", "name": "Rivière"}


@pytest.mark.parametrize(
    ("title", "z"),
    [("Elevation (EGM96)", 74.54), ("Ellipsoidal height (ft)", 90 / 0.3048), ("Height (MSL)", None)],
)
def test_a_tables_titles_count_as_in_a_point_list(project, tmp_path, title, z):
    (path := tmp_path / "a.csv").write_text(
        f"# {UTM}\nname,Easting,Northing,{title}\na,{X},{Y},{z or 74.54}\n"
    )
    if z is None:
        with pytest.raises(DvpspotError, match=r"Height \(MSL\).*--heights"):
            Project(project).import_vectors(path)
    (point,) = Project(project).import_vectors(path, heights=None if z else "egm96").features
    assert point.xyz[0] == pytest.approx([X, Y, 90], abs=0.05)
