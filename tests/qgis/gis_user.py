"""A scripted user of real QGIS, run by Debian's Python. It answers calls, one a line, in JSON."""

import json
import os
import sys
import traceback

from qgis import core
from qgis.PyQt.QtCore import QDate, QDateTime, QSize, Qt, QVariant

application = core.QgsApplication([], False)
application.initQgis()
project = core.QgsProject.instance()


def _layer(name):
    (layer,) = project.mapLayersByName(name)
    return layer


def _editing(name):
    layer = _layer(name)
    assert layer.isEditable() or layer.startEditing(), f"{name} cannot be edited"
    return layer


def _one(layer, where):
    (feature,) = layer.getFeatures(where)
    return feature


def _plain(value):
    if isinstance(value, (QDate, QDateTime)):
        return value.toString(Qt.ISODate)
    return None if isinstance(value, QVariant) else value


def offered(path):
    """The layers of the dialog that opening a file brings up."""
    return [each.name() for each in core.QgsProviderRegistry.instance().querySublayers(path)]


def offered_on_server(uri, schema):
    connection = core.QgsProviderRegistry.instance().providerMetadata("postgres").createConnection(uri, {})
    return [each.tableName() for each in connection.tables(schema) if each.geometryColumn()]


def load(name, source, provider="ogr"):
    layer = core.QgsVectorLayer(source, name, provider)
    assert layer.isValid(), layer.error().summary()
    project.addMapLayer(layer)
    return {"type": core.QgsWkbTypes.displayString(layer.wkbType()), "crs": layer.crs().authid()}


def rows(name):
    _layer(name).reload()
    return [
        {"wkt": row.geometry().asWkt(), **dict(zip(row.fields().names(), map(_plain, row), strict=True))}
        for row in _layer(name).getFeatures()
    ]


def drawn(name):
    """The colours in a picture of the whole layer."""
    layer, settings = _layer(name), core.QgsMapSettings()
    layer.updateExtents()
    settings.setLayers([layer])
    settings.setExtent(layer.extent().buffered(20))
    settings.setOutputSize(QSize(99, 99))
    settings.setOutputDpi(200)
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    return sorted({image.pixelColor(x, y).name() for x in range(99) for y in range(99)} - {"#ffffff"})


def style(name):
    layer = _layer(name)
    lists = {field.name(): field.editorWidgetSetup().config().get("map") for field in layer.fields()}
    return {
        "colour": layer.renderer().symbol().color().name(),
        "types": {field.name(): QVariant.typeToName(field.type()) for field in layer.fields()},
        "choices": {name: [next(iter(each)) for each in own] for name, own in lists.items() if own},
    }


def add(name, wkt, /, **values):
    """As digitizing or pasting does: with the layer's defaults, and made to fit its type of geometry."""
    layer = _editing(name)
    given = {layer.fields().indexOf(field): value for field, value in values.items()}
    made = core.QgsVectorLayerUtils.createFeature(layer, core.QgsGeometry.fromWkt(wkt), given)
    assert layer.addFeatures(core.QgsVectorLayerUtils.makeFeatureCompatible(made, layer))


def change(name, where, /, **values):
    layer = _editing(name)
    fid = _one(layer, where).id()
    for field, value in values.items():
        assert layer.changeAttributeValue(fid, layer.fields().indexOf(field), value)


def move_vertex(name, where, number, xyz):
    layer = _editing(name)
    assert layer.moveVertexV2(core.QgsPoint(*xyz), _one(layer, where).id(), number)


def delete(name, where):
    layer = _editing(name)
    assert layer.deleteFeature(_one(layer, where).id())


def add_part(name, where, xyz):
    layer = _editing(name)
    layer.selectByIds([_one(layer, where).id()])
    assert layer.addCurvedPart(core.QgsLineString([core.QgsPoint(*each) for each in xyz])) == 0


def add_hole(name, xyz):
    layer = _editing(name)
    layer.removeSelection()
    assert layer.addCurvedRing(core.QgsLineString([core.QgsPoint(*each) for each in xyz]))[0] == 0


def split(name, xy):
    """The new piece starts with all the attributes of the old, its uuid too."""
    layer = _editing(name)
    layer.removeSelection()
    assert layer.splitFeatures([core.QgsPointXY(*each) for each in xy]) == 0


def add_column(name, column):
    layer = _editing(name)
    kind = [each for each in layer.dataProvider().nativeTypes() if each.mType == QVariant.Double][-1]
    assert layer.addAttribute(core.QgsField(column, kind.mType, kind.mTypeName, kind.mMinLen, 0))


def save(name):
    """Returns its complaints."""
    layer = _layer(name)
    if layer.commitChanges():
        return ""
    complaints = layer.commitErrors()
    layer.rollBack()
    return " ".join(complaints)


def write_project(path):
    assert project.write(path)


def read_project(path):
    assert project.read(path)
    return sorted(layer.name() for layer in project.mapLayers().values() if layer.isValid())


def close():
    project.clear()


for line in sys.stdin:
    call, arguments, keywords = json.loads(line)
    try:
        answer = {"result": globals()[call](*arguments, **keywords)}
    except Exception:
        answer = {"error": traceback.format_exc()}
    print(json.dumps(answer), flush=True)
os._exit(0)  # QGIS may crash as Python takes it apart
