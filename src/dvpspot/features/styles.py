"""A class's default look in a GIS: as QGIS's own QML, and as SLD for other programs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from re import sub
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from dvpspot.features.catalogue import GEOMETRIES, FeatureClass, Field

_FILL_OPACITY = 0.35  # an image under the map shows through
_LINE_MM, _POINT_MM = 0.5, 2.4
_LABEL_PT = 9
_PLACEMENT = {  # in QGIS's numbers: around a point, above a line and along it, level inside a polygon
    "point": {"placement": "0", "dist": "1.5", "distUnits": "MM"},
    "line": {"placement": "2", "placementFlags": "10", "dist": "0.5", "distUnits": "MM"},
    "polygon": {"placement": "0"},
}
_PIXEL_MM = 0.28  # SLD's standard pixel
_INK, _OTHER = "#232323", "#9e9e9e"
_NULL = "{2839923C-8B7D-419E-B84B-CA2FE9B80EC7}"  # how a value map of QGIS offers no value


def qml(
    kind: FeatureClass,
    read_only: Iterable[str] = (),
    hidden: Iterable[str] = (),
    columns: Mapping[str, str] | None = None,
    by_code: Sequence[FeatureClass] = (),
    labels: Sequence[str] = (),
) -> str:
    """`read_only` and `hidden` name the layer's bookkeeping columns.

    `columns` gives the column of each field that is not stored under its own name. A layer of several
    classes is coloured `by_code`, from its column `code`; `kind` then gives its fields. A feature is
    labelled with the first of the columns `labels` in which it has a value.
    """
    root = Element("qgis", version="3.22.0", styleCategories="Symbology|Fields|Forms")
    _renderer(root, kind, by_code)
    if labels:
        _labelling(root, kind, labels)

    widgets, aliases, defaults, constraints, editable = (
        SubElement(root, tag)
        for tag in ("fieldConfiguration", "aliases", "defaults", "constraints", "editable")
    )

    def widget(column: str, kind: str) -> Element:
        return SubElement(
            SubElement(SubElement(widgets, "field", name=column), "editWidget", type=kind), "config"
        )

    for field in kind.fields:
        column = (columns or {}).get(field.name, field.name)
        if column != field.name:
            SubElement(aliases, "alias", field=column, name=field.name)
        if field.choices:
            _options(widget(column, "ValueMap"), {"map": _value_map(field)})
        if field.default:
            # To QGIS the text 'no' is true.
            truth = field.type == "boolean" and {"yes": "true", "no": "false"}.get(field.default)
            expression = truth or _literal(field.default)
            SubElement(defaults, "default", field=column, expression=expression, applyOnUpdate="0")
        if field.required:  # soft: QGIS warns, and still saves
            SubElement(constraints, "constraint", field=column, constraints="1", notnull_strength="2")
    for column in hidden:
        widget(column, "Hidden")
    for column in read_only:
        SubElement(editable, "field", name=column, editable="0")
    if all(each.geometry == kind.geometry for each in by_code):  # QGIS opens a mixed file once for each kind
        SubElement(root, "layerGeometryType").text = str(GEOMETRIES.index(kind.geometry))
    return "<!DOCTYPE qgis>\n" + _text(root)


def sld(kind: FeatureClass) -> str:
    """Styled Layer Descriptor 1.0."""
    root = Element("StyledLayerDescriptor", version="1.0.0", xmlns="http://www.opengis.net/sld")
    layer = SubElement(root, "NamedLayer")
    SubElement(layer, "Name").text = kind.code
    style = SubElement(layer, "UserStyle")
    SubElement(style, "Title").text = kind.name
    rule = SubElement(SubElement(style, "FeatureTypeStyle"), "Rule")
    symbolizer = SubElement(rule, f"{kind.geometry.title()}Symbolizer")

    def paint(parent: Element, tag: str, parameters: Mapping[str, object]) -> None:
        element = SubElement(parent, tag)
        for name, value in parameters.items():
            SubElement(element, "CssParameter", name=name).text = str(value)

    if kind.geometry == "point":
        graphic = SubElement(symbolizer, "Graphic")
        mark = SubElement(graphic, "Mark")
        SubElement(mark, "WellKnownName").text = "circle"
        paint(mark, "Fill", {"fill": kind.colour})
        paint(mark, "Stroke", {"stroke": _INK})
        SubElement(graphic, "Size").text = f"{_POINT_MM / _PIXEL_MM:.0f}"
    else:
        if kind.geometry == "polygon":
            paint(symbolizer, "Fill", {"fill": kind.colour, "fill-opacity": _FILL_OPACITY})
        paint(symbolizer, "Stroke", {"stroke": kind.colour, "stroke-width": f"{_LINE_MM / _PIXEL_MM:.0f}"})
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + _text(root)


def _renderer(root: Element, kind: FeatureClass, by_code: Sequence[FeatureClass]) -> None:
    renderer, kinds = SubElement(root, "renderer-v2", type="singleSymbol"), [kind]
    if by_code:
        renderer.attrib |= {"type": "categorizedSymbol", "attr": "code"}
        kinds = [*by_code, replace(kind, code="", name="Other", colour=_OTHER)]
        categories = SubElement(renderer, "categories")
        for number, each in enumerate(kinds):
            SubElement(categories, "category", value=each.code, label=each.name, symbol=str(number))
    symbols = SubElement(renderer, "symbols")
    for number, each in enumerate(kinds):
        symbol_type, layer_class, properties = _symbol(each)
        symbol = SubElement(symbols, "symbol", name=str(number), type=symbol_type, alpha="1")
        _options(SubElement(symbol, "layer", {"class": layer_class, "enabled": "1"}), properties)


def _labelling(root: Element, kind: FeatureClass, columns: Sequence[str]) -> None:
    root.attrib |= {"styleCategories": f"{root.get('styleCategories')}|Labeling", "labelsEnabled": "1"}
    settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
    quoted = ('"{}"'.format(column.replace('"', '""')) for column in columns)
    first = "coalesce({})".format(", ".join(f"nullif(to_string({each}), '')" for each in quoted))
    text = SubElement(settings, "text-style", fieldName=first, isExpression="1", fontSize=str(_LABEL_PT))
    text.attrib |= {"fontSizeUnit": "Point", "textColor": _rgba(_INK), "textOpacity": "1"}
    halo = {"bufferDraw": "1", "bufferSize": "0.7", "bufferSizeUnits": "MM", "bufferOpacity": "1"}
    SubElement(text, "text-buffer", halo, bufferColor=_rgba("#ffffff"))  # or a dark image would hide it
    SubElement(settings, "placement", _PLACEMENT[kind.geometry])
    SubElement(settings, "rendering", drawLabels="1")


def _symbol(kind: FeatureClass) -> tuple[str, str, dict[str, object]]:
    colour = _rgba(kind.colour)
    if kind.geometry == "point":
        marker = {"name": "circle", "color": colour, "outline_color": _rgba(_INK), "size": _POINT_MM}
        return "marker", "SimpleMarker", marker
    if kind.geometry == "line":
        return "line", "SimpleLine", {"line_color": colour, "line_width": _LINE_MM, "joinstyle": "round"}
    fill = _rgba(kind.colour, _FILL_OPACITY)
    return "fill", "SimpleFill", {"color": fill, "outline_color": colour, "outline_width": _LINE_MM}


def _rgba(colour: str, opacity: float = 1.0) -> str:
    return ",".join(map(str, [*bytes.fromhex(colour.removeprefix("#")), round(255 * opacity)]))


def _value_map(field: Field) -> list[dict[str, str]]:
    return [{"(none)": _NULL}, *({choice: choice} for choice in field.choices)]


def _literal(text: str) -> str:
    """In QGIS's expressions, which convert it to the column's type."""
    return "'{}'".format(text.replace("\\", "\\\\").replace("'", "''"))


def _options(parent: Element, value: object, **name: str) -> None:
    """QGIS's XML for nested maps, lists and text."""
    option = SubElement(parent, "Option", name)
    if isinstance(value, dict):
        option.set("type", "Map")
        for key, each in value.items():
            _options(option, each, name=key)
    elif isinstance(value, list):
        option.set("type", "List")
        for each in value:
            _options(option, each)
    else:
        option.attrib |= {"type": "QString", "value": str(value)}


def _text(root: Element) -> str:
    indent(root)
    # XML has no way to write these characters, and one of them would void the whole style.
    return sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", " ", tostring(root, "unicode")) + "\n"
