"""Real QGIS finds an export's style by itself."""

import json
import subprocess
from dataclasses import replace

import shapely
from buildings import building

from dvpspot.features.catalogue import TOPOGRAPHIC, Field
from dvpspot.features.feature import Feature
from dvpspot.formats.export import write_features
from dvpspot.geodesy.ground import GroundSystem

SHAPES = {
    "spot_height": "MULTIPOINT Z ((0 0 1), (30 30 1), (60 50 2))",
    "road": "MULTILINESTRING Z ((0 0 1, 40 0 2), (0 60 9, 40 30 8, 80 60 7))",
    "contour": "LINESTRING Z (0 9 10, 40 9 10)",
    "forest": "POLYGON Z ((0 0 1, 40 0 1, 40 40 1, 0 0 1))",
}
SURFACE = Field("surface_of_<road>", choices=("paved", "dirt & 'mud'"))
SOURCES = {
    "a.gpkg|layername=road": ["road"],
    "a.gpkg|layername=spot_height": ["spot_height"],
    "b_lines.shp": ["road", "contour"],
    "b_polygons.shp": ["forest"],
    "c.geojson|geometrytype=LineString": ["road", "contour"],
    "c.geojson|geometrytype=Polygon": ["forest"],
    "d_lines.fgb": ["road", "contour"],
}
QGIS = """
import json, sys
from qgis.core import *
from qgis.PyQt.QtCore import QSize
application = QgsApplication([], False)
application.initQgis()
for source in sys.argv[1:]:
    layer, settings = QgsVectorLayer(source, "layer", "ogr"), QgsMapSettings()
    settings.setLayers([layer]), settings.setExtent(layer.extent()), settings.setOutputSize(QSize(99, 99))
    job = QgsMapRendererSequentialJob(settings)
    job.start(), job.waitForFinished()
    image = job.renderedImage()
    colours = {image.pixelColor(x, y).name() for x in range(99) for y in range(99)}
    maps = [field.editorWidgetSetup().config().get("map") for field in layer.fields()]
    settings.setOutputSize(QSize(900, 900)), settings.setExtent(layer.extent().buffered(20))
    job = QgsMapRendererSequentialJob(settings)
    job.start(), job.waitForFinished()
    labels = sorted({each.labelText for each in job.takeLabelingResults().allLabels()})
    print(json.dumps([sorted(colours), [list(pair.values())[0] for m in maps if m for pair in m], labels]))
"""


def seen_in_qgis(folder, sources):
    """The colours, the choices and the labels of each."""
    environment = {"QT_QPA_PLATFORM": "offscreen", "HOME": str(folder), "QT_FONT_DPI": "200"}
    command = ["/usr/bin/python3", "-c", QGIS, *(str(folder / each) for each in sources)]
    lines = subprocess.run(command, capture_output=True, check=True, env=environment).stdout.splitlines()
    return [json.loads(line) for line in lines]


def test_qgis_draws_an_export_in_its_colours_and_offers_its_pick_lists(tmp_path):
    classes = {each.code: each for each in TOPOGRAPHIC}
    classes["road"] = replace(classes["road"], fields=(SURFACE,))
    features = [Feature.from_shape(code, shapely.from_wkt(wkt)) for code, wkt in SHAPES.items()]
    features[1] = replace(features[1], attributes={SURFACE.name: "paved"})
    for name in ("a.gpkg", "b.shp", "c.geojson", "d.fgb"):
        write_features(tmp_path / name, features, classes, GroundSystem.parse("EPSG:32636"), sourced=True)
    for (source, codes), (colours, choices, _) in zip(
        SOURCES.items(), seen_in_qgis(tmp_path, SOURCES), strict=True
    ):
        assert {classes[code].colour for code in codes} <= set(colours), source
        assert "road" not in codes or tuple(choices[1:]) == SURFACE.choices, source


def test_qgis_labels_names_and_heights_and_draws_solids_in_their_class_colour(tmp_path):
    classes = {each.code: each for each in TOPOGRAPHIC}
    features = [Feature.from_shape(code, shapely.from_wkt(wkt)) for code, wkt in SHAPES.items()]
    features[1] = replace(features[1], attributes={"name": "Çarşı 'A' & <B>"})
    features[0] = replace(features[0], attributes={"elevation": 12.5})
    features[2] = replace(features[2], attributes={"name": "", "elevation": 10.0})
    features.append(building([(0, 0, 6), (20, 0, 6), (20, 10, 6), (0, 10, 6)], attributes={"name": "School"}))
    for name in ("a.gpkg", "b.shp", "c.geojson"):
        write_features(tmp_path / name, features, classes, GroundSystem.parse("EPSG:32636"), sourced=True)
    expected = {
        "a.gpkg|layername=road": ["Çarşı 'A' & <B>"],
        "a.gpkg|layername=spot_height": ["12.5"],
        "a.gpkg|layername=building": ["School"],
        "b_lines.shp": ["10", "Çarşı 'A' & <B>"],
        "c.geojson|geometrytype=Point": ["12.5"],
        "c.geojson|geometrytype=Polygon": ["School"],
        "a.gpkg|layername=building_solids": [],
    }
    seen = seen_in_qgis(tmp_path, expected)
    assert [labels for _, _, labels in seen] == list(expected.values())
    assert classes["building"].colour in seen[-1][0]
