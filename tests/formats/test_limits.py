"""The limits that docs/reference/limits.md states for vector layers and XML."""

import json

import pytest

from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes.xml_document import XmlNode
from dvpspot.formats.vectors import layer
from dvpspot.formats.vectors.reading import read_layers


@pytest.mark.parametrize(("limit", "held"), [("MAX_FEATURES", 2), ("MAX_VERTICES", 6)])
def test_a_vector_layer(tmp_path, monkeypatch, limit, held):
    path = tmp_path / "roads.geojson"
    path.write_text(json.dumps({"type": "MultiLineString", "coordinates": [[[0, 0], [1, 1], [2, 0]]] * 2}))
    monkeypatch.setattr(layer, limit, held)
    assert len(read_layers(path)[0].parts) == 2
    monkeypatch.setattr(layer, limit, held - 1)
    with pytest.raises(DvpspotError, match="'roads' is over the limit"):
        read_layers(path)


def test_xml_depth(tmp_path):
    path = tmp_path / "deep.xml"
    path.write_text("<a>" * 256 + "</a>" * 256)
    assert XmlNode.parse(path).element.tag == "a"
    path.write_text("<a>" * 258 + "</a>" * 258)
    with pytest.raises(DvpspotError):
        XmlNode.parse(path)
