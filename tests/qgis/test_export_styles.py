"""Real QGIS finds an export's style by itself."""

import json
import subprocess
from dataclasses import replace

import shapely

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
    print(json.dumps([sorted(colours), [list(pair.values())[0] for m in maps if m for pair in m]]))
"""


def test_qgis_draws_an_export_in_its_colours_and_offers_its_pick_lists(tmp_path):
    classes = {each.code: each for each in TOPOGRAPHIC}
    classes["road"] = replace(classes["road"], fields=(SURFACE,))
    features = [Feature.from_shape(code, shapely.from_wkt(wkt)) for code, wkt in SHAPES.items()]
    features[1] = replace(features[1], attributes={SURFACE.name: "paved"})
    for name in ("a.gpkg", "b.shp", "c.geojson", "d.fgb"):
        write_features(tmp_path / name, features, classes, GroundSystem.parse("EPSG:32636"), sourced=True)
    environment = {"QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path), "QT_FONT_DPI": "200"}
    command = ["/usr/bin/python3", "-c", QGIS, *(str(tmp_path / each) for each in SOURCES)]
    lines = subprocess.run(command, capture_output=True, check=True, env=environment).stdout.splitlines()
    for (source, codes), (colours, choices) in zip(SOURCES.items(), map(json.loads, lines), strict=True):
        assert {classes[code].colour for code in codes} <= set(colours), source
        assert "road" not in codes or tuple(choices[1:]) == SURFACE.choices, source
