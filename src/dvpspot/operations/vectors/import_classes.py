"""Which class each imported feature goes to."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, count

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import FeatureClass, Field, Geometry, spare_colour
from dvpspot.features.feature import Feature, Value, stacked, unmeasured
from dvpspot.features.values import parsed
from dvpspot.formats.export.attributes import PRECISION
from dvpspot.formats.export.facts import ELEVATION, RECORD, middle_z, tells, wants_elevation
from dvpspot.formats.export.heights import SOURCE
from dvpspot.formats.export.names import cut
from dvpspot.formats.vectors.layer import Layer, Part, is_closed, opened

_SHAPEFILE_NAME_BYTES = 10


class Classifier:
    """Makes features of a file's parts. `classes` gains the classes and fields that they need."""

    def __init__(self, classes: Mapping[str, FeatureClass], reference: bool) -> None:
        self.classes = dict(classes)
        self._reference = reference
        self._adopted: dict[tuple[str, Geometry], str] = {}

    def features(self, layer: Layer, file_zs: Sequence[float]) -> list[Feature]:
        """`file_zs` are what `middle_heights` gave before the layer was converted."""
        self._fields = {field.name: field for field in layer.fields}
        self._chosen: dict[tuple[str, Geometry], str] = {}
        return [self._feature(layer, *each) for each in zip(layer.features(), file_zs, strict=True)]

    def adopted(self, feature: Feature, kind: FeatureClass) -> Feature:
        """Another project's feature. Its class, `kind`, comes along if this project has none of that code."""
        if (key := (kind.code, feature.geometry)) not in self._adopted:
            self.classes.setdefault(kind.code, replace(kind, hotkey="", reference=self._reference))
            self._adopted[key] = self._class_for(kind.code, kind.name, feature.geometry, list(kind.fields))
        self._fields = {field.name: field for field in kind.fields}
        code = self._adopted[key]
        return replace(feature, code=code, attributes=self._fitted(code, dict(feature.attributes), own=True))

    def _feature(self, layer: Layer, parts: list[Part], file_z: float) -> Feature:
        attributes, geometry = dict(parts[0].attributes), parts[0].geometry
        for name in (SOURCE, *RECORD) if layer.own else ():
            attributes.pop(name, None)  # the project keeps its own record
        stated = attributes.get("code")
        coded = isinstance(stated, str) and (layer.own or (stated in self.classes and not self._reference))
        wanted = str(attributes.pop("code")) if coded else _code_from(layer.name)
        known = self.classes.get(wanted)
        rings = [part.rings for part in parts]
        outlines_area = geometry == "line" and all(len(line) > 3 and is_closed(line) for (line,) in rings)
        if known and known.geometry == "polygon" and outlines_area:  # as in a drawing, which has no polygons
            geometry, rings = "polygon", [[opened(line)] for (line,) in rings]
        if (wanted, geometry) not in self._chosen:
            name = (known.name if known else wanted) if coded else layer.name
            listed = [] if coded else [field for field in layer.fields if field.name not in PRECISION]
            self._chosen[wanted, geometry] = self._class_for(wanted, name, geometry, listed)
        code = self._chosen[wanted, geometry]
        precision = _take_precision(attributes)
        xyz, holes, starts = stacked(rings)
        kind, elevation = self.classes[code], attributes.get(ELEVATION)
        # An export adds it, in the file's heights or in those of the project that it came from.
        is_added = layer.own and (tells(elevation, file_z) or tells(elevation, middle_z(xyz)))
        if is_added and wants_elevation(geometry, kind):
            del attributes[ELEVATION]
            if any(field.name == ELEVATION for field in kind.fields):
                attributes[ELEVATION] = round(middle_z(xyz), 2)
        attributes = self._fitted(code, attributes, layer.own)
        return Feature(code, geometry, unmeasured(xyz), attributes, holes, precision, parts=starts)

    def _class_for(self, wanted: str, name: str, geometry: Geometry, fields: list[Field]) -> str:
        """The first of `road`, `road_points`, `road_2`... that is free or of the right kind."""
        known = self.classes.get(wanted)
        ending = "reference" if self._reference else "editable"
        other_use = known and known.reference != self._reference
        endings = [ending, f"{ending}_{geometry}s"] if other_use else [f"{geometry}s"]
        for suffix in chain([""], endings, map(str, count(2))):
            code = f"{wanted}_{suffix}" if suffix else wanted
            title, colour = f"{name} ({suffix})" if suffix else name, spare_colour(len(self.classes))
            kind = self.classes.setdefault(
                code, FeatureClass(code, title, geometry, colour, reference=self._reference)
            )
            if (kind.geometry, kind.reference) == (geometry, self._reference):
                break
        self.classes[code] = with_fields(kind, fields)
        return code

    def _fitted(self, code: str, attributes: dict[str, Value], own: bool) -> dict[str, Value]:
        """Undo what our own export did for its format: names cut short, numbers and dates as text."""
        declared = {field.name: field for field in self.classes[code].fields}
        fitted: dict[str, Value] = {}
        for name, value in attributes.items():
            field = declared.get(name)
            if field is None and own:
                field = next(
                    (f for f in declared.values() if cut(f.name, _SHAPEFILE_NAME_BYTES) == name), None
                )
            if field is None:
                field = self._fields.get(name, Field(name))
                self.classes[code] = with_fields(self.classes[code], [field])
            fitted[field.name] = value
            if own and field.type != self._fields.get(name, field).type:
                with suppress(DvpspotError):
                    fitted[field.name] = parsed(str(value), field)
        return fitted


def middle_heights(layer: Layer) -> list[float]:
    return [middle_z(np.vstack([ring for part in each for ring in part.rings])) for each in layer.features()]


def with_fields(kind: FeatureClass, fields: list[Field]) -> FeatureClass:
    names = {field.name for field in kind.fields}
    return replace(kind, fields=(*kind.fields, *(field for field in fields if field.name not in names)))


def _code_from(layer_name: str) -> str:
    return re.sub(r"\W+", "_", layer_name).strip("_").lower() or "imported"


def _take_precision(attributes: dict[str, Value]) -> tuple[float, float] | None:
    try:
        ce90_m, le90_m = (float(str(attributes[name])) for name in PRECISION)
    except (KeyError, ValueError):
        return None
    for name in PRECISION:
        del attributes[name]
    return ce90_m, le90_m
