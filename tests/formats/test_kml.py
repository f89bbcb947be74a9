import zipfile

import numpy as np
import pytest

from dvpspot.errors import DvpspotError
from dvpspot.formats.vectors import kml
from dvpspot.formats.vectors.reading import read_layers

SPACES = 'xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2"'
POINT = "<Point><coordinates>31,30</coordinates></Point>"


def document(body):
    head = f'<?xml version="1.0" encoding="UTF-8"?><kml {SPACES}>'
    return f'{head}<Document xsi:schemaLocation="undeclared">{body}</Document></kml>'


def read(tmp_path, body, encoding="utf-8", **options):
    (tmp_path / "a.kml").write_bytes(document(body).encode(encoding))
    return read_layers(tmp_path / "a.kml", **options)


def test_each_geometry_has_its_own_altitude_mode(tmp_path):
    modes = [
        "",
        *(f"<altitudeMode>{m}</altitudeMode>" for m in ("clampToGround", "absolute", "relativeToGround")),
    ]
    modes += [f"<gx:altitudeMode>{m}ToSeaFloor</gx:altitudeMode>" for m in ("clamp", "relative")]
    points = "".join(f"<Point>{mode}<coordinates> 31, 30, 25 </coordinates></Point>" for mode in modes)
    body = f"<Placemark><MultiGeometry>{points}</MultiGeometry></Placemark>"
    (layer,) = read(tmp_path, body)
    assert np.nan_to_num([part.rings[0][0, 2] for part in layer.parts]).tolist() == [0, 0, 25, 0, 0, 0]
    assert [part.rise_m for part in layer.parts] == [None, None, None, [25], None, [25]]
    assert layer.heights == "egm96" and "--heights" in layer.notes[0]
    (layer,) = read(tmp_path, body, heights_named=True)
    assert np.nan_to_num([part.rings[0][0, 2] for part in layer.parts]).tolist() == [25, 0, 25, 0, 0, 0]


def test_holes_and_tracks(tmp_path):
    ring = "<{0}BoundaryIs><LinearRing><coordinates>{1}</coordinates></LinearRing></{0}BoundaryIs>".format
    rings = ring("inner", "2,1,4 3,1,5 3,2,6 2,1,4") + ring("outer", "0,0,1 9,0,2 9,9,3 0,0,1")
    polygon = f"<Polygon><altitudeMode>relativeToGround</altitudeMode>{rings}</Polygon>"
    track = (
        "<gx:Track><altitudeMode>absolute</altitudeMode><gx:coord>1 2 3</gx:coord><gx:coord>4 5 6</gx:coord>"
    )
    yard, walk = read(tmp_path, f"<Placemark>{polygon}</Placemark><Placemark>{track}</gx:Track></Placemark>")[
        0
    ].parts
    assert yard.rise_m.tolist() == [1, 2, 3, 4, 5, 6] and list(map(len, yard.rings)) == [3, 3]
    assert walk.rings[0].tolist() == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_folders_and_extended_data(tmp_path, encoding):
    schema = '<Schema><SimpleField name="depth" type="float"/><SimpleField name="id" type="string"/></Schema>'
    typed = '<SimpleData name="depth">2.5</SimpleData><SimpleData name="id">007</SimpleData>'
    data = f'<Data name="owner"><value>Commune</value></Data><SchemaData>{typed}</SchemaData>'
    well = f"<Placemark><name>Rivière</name><ExtendedData>{data}</ExtendedData>{POINT}</Placemark>"
    body = f"{schema}<Placemark>{POINT}</Placemark><Folder><name>Wells</name>{well}</Folder>"
    loose, wells = read(tmp_path, body, encoding)
    assert (loose.name, wells.name) == ("a", "Wells")
    assert wells.parts[0].attributes == {"Name": "Rivière", "owner": "Commune", "depth": 2.5, "id": "007"}


def test_kmz_its_links_and_its_limit(tmp_path, monkeypatch):
    link = "<NetworkLink><Link><href>{}</href></Link></NetworkLink>".format
    with zipfile.ZipFile(path := tmp_path / "a.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", document(link("layers/b.kml") + link("../elsewhere.kml")))
        archive.writestr(
            "layers/b.kml", document(f"<name>b</name><Placemark>{POINT}</Placemark>" + " " * 9000)
        )
    (layer,) = read_layers(path)
    assert (layer.name, len(layer.parts)) == ("b", 1) and layer.notes[0].startswith("1 network link")
    with pytest.raises(DvpspotError, match="only links"):
        read(tmp_path, link("a.kmz"))
    monkeypatch.setattr(kml, "MAX_BYTES", 9000)
    with pytest.raises(DvpspotError, match="over the limit"):
        read_layers(path)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(DvpspotError, match="cut short"):
        read_layers(path)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (f"<Placemark>{POINT}</Placemark><Placemark>", "XML breaks"),
        ("<Placemark><Point><coordinates>31,5,30,5,7</coordinates></Point></Placemark>", "not a longitude"),
        (f"<Placemark><altitudeMode>high</altitudeMode>{POINT}</Placemark>", "'high' is not an altitudeMode"),
    ],
)
def test_faults_are_named(tmp_path, body, cause):
    with pytest.raises(DvpspotError, match=cause):
        read(tmp_path, body)
