"""No text of a vector file is blanked or garbled by the way that it was saved."""

import json
import shutil

import ezdxf
import fiona
import pytest

from dvpspot.errors import DvpspotError
from dvpspot.formats.feature_table import read_features

RIVER = "Rivière d’Été"


def only(path):
    ((part,),) = (layer.parts for layer in read_features(path))
    return part


def saved(path, name, driver="ESRI Shapefile", **options):
    schema = {"geometry": "Point", "properties": {"name": "str"}}
    with fiona.open(path, "w", driver, schema, "EPSG:4326", **options) as file:
        file.write({"geometry": {"type": "Point", "coordinates": (31, 30)}, "properties": {"name": name}})
    return path


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize(
    "text",
    [
        f"id,x,y,z,name\r\n007,10.5,20,3.25,{RIVER}\r\nTotal,10.5,20,3.25\r\n",
        f"Wells\n\nid;Easting;Northing;Elevation (m);name\n007;10,5;20;3,25;{RIVER}\n;;;;\n",
        f"id\tWKT\tname\n007\tPOINT Z (10.5 20 3.25)\t{RIVER}",
        f"id,x,y,lon,lat,z,name\n007,,,10°30'E,20,3.25,{RIVER}",
    ],
)
def test_csv(tmp_path, text, encoding):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    part = only(tmp_path / "a.csv")
    assert (part.rings[0].tolist(), part.attributes) == ([[10.5, 20, 3.25]], {"id": "007", "name": RIVER})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,z\n1,2,3\n1,2,3O", "line 3: z '3O' is not"),
        ('WKT,name\n"LINESTRING (1 2,3 4,5",a', "line 2: .* not whole WKT"),
        ("a,b\n1,2", "no header"),
    ],
)
def test_a_bad_cell_is_named(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(DvpspotError, match=cause):
        read_features(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("name", "encoding", "stated"),
    [
        *((RIVER, "UTF-8", stated) for stated in (None, "1252", "UTF-8")),
        *((RIVER, "CP1252", stated) for stated in (None, "UTF-8", "ANSI 1252", "88591", "nonsense")),
        ("Река Волга", "CP1251", "1251"),
        ("الهرم", "UTF-8", None),
    ],
)
def test_shapefile(tmp_path, name, encoding, stated):
    (tmp_path / "in").mkdir()
    path = saved(tmp_path / "in" / "a.shp", name, encoding=encoding)
    path.with_suffix(".cpg").write_text(stated) if stated else path.with_suffix(".cpg").unlink()
    archive = tmp_path / shutil.make_archive(tmp_path / "a", "zip", path.parent)
    assert only(path).attributes == only(archive).attributes == {"name": name}


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16"])
def test_geojson(tmp_path, encoding):
    point = {"type": "Point", "coordinates": [31, 30]}
    text = json.dumps(
        {"type": "Feature", "geometry": point, "properties": {"name": RIVER}}, ensure_ascii=False
    )
    (tmp_path / "a.geojson").write_bytes(text.encode(encoding))
    assert only(tmp_path / "a.geojson").attributes == {"name": RIVER}


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
@pytest.mark.parametrize("charset", ["Neutral", "WindowsLatin1"])
def test_mapinfo(tmp_path, encoding, charset):
    head = (
        f'Version 300\nCharset "{charset}"\nDelimiter ","\nColumns 1\n  name Char(40)\nData\n\nPoint 31 30\n'
    )
    (tmp_path / "a.mif").write_text(head)
    (tmp_path / "a.mid").write_bytes('"Rivière"\n'.encode(encoding))
    assert only(tmp_path / "a.mif").attributes == {"name": "Rivière"}


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
@pytest.mark.parametrize("release", ["R2000", "R2010"])
def test_dxf(tmp_path, release, encoding):
    drawing = ezdxf.new(release)
    drawing.modelspace().add_text(RIVER, dxfattribs={"layer": "Été"})
    drawing.saveas(tmp_path / "a.dxf", encoding=encoding)
    (layer,) = read_features(tmp_path / "a.dxf")
    assert (layer.name, layer.parts[0].attributes) == ("Été", {"text": RIVER})
