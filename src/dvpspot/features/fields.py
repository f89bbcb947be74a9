"""What a class's fields mean for its features: which can be typed, and what a new one starts with."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import DRAFT_FIELD, SOLID_FIELDS, FeatureClass, Field
from dvpspot.features.feature import Feature, Value
from dvpspot.features.solids import OF_SOLID
from dvpspot.features.values import entered, shown

# Words for what is true of one feature alone: its name, its number, a remark on it, its size.
_OWN = re.compile(
    r"\w*name|nom|nombre|nome|naam|ad|ad[iı]|isim|label|title|address|adres(se)?"
    r"|([fgo]|g?u|uu|osm|object|global)?id|ref|no|nr|num|number|housenumber|serial"
    r"|(note|remark|comment)s?|description|z|elev(ation)?|height|area|length|perimeter|volume"
)


def is_carried(field: Field) -> bool:
    """Whether a new feature takes the value that the last one was given."""
    if field.name == DRAFT_FIELD.name or field in SOLID_FIELDS:
        return False
    if field.carry or field.choices:
        return field.carry != "own"
    words = re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", field.name).lower())
    return not any(map(_OWN.fullmatch, words))


def starting_values(kind: FeatureClass, last: Mapping[str, Value]) -> dict[str, Value]:
    """The last value of each field that is carried, or else its default. Only what still fits counts."""
    values = {}
    for field in kind.fields:
        for text in (field.default, shown(last.get(field.name)) * is_carried(field)):
            with suppress(DvpspotError):
                if (value := entered(text, field)) is not None:
                    values[field.name] = value
    return dict(values)


def editable_field(kind: FeatureClass, feature: Feature, name: str) -> Field | None:
    """What that attribute takes; None if it cannot be typed. A solid's measures follow from its shape."""
    if kind.reference or (feature.solid and name in OF_SOLID):
        return None
    declared = (field for field in kind.fields if field.name == name)
    return next(declared, Field(name) if name in feature.attributes else None)


def with_values(feature: Feature, values: Mapping[str, Value]) -> Feature:
    """None removes one."""
    attributes = {**feature.attributes, **values}
    return replace(feature, attributes={name: each for name, each in attributes.items() if each is not None})


def widened(classes: Mapping[str, FeatureClass], features: Iterable[Feature]) -> list[FeatureClass] | None:
    """The catalogue with the fields that solids and drafts need as columns. None if it has them."""
    needed: dict[str, dict[Field, None]] = {}
    for code, is_solid, is_drafted in dict.fromkeys(
        (each.code, bool(each.solid), DRAFT_FIELD.name in each.attributes) for each in features
    ):
        if code in classes:
            names = {field.name for field in classes[code].fields}
            for field in (*SOLID_FIELDS * is_solid, *[DRAFT_FIELD] * is_drafted):
                if field.name not in names:
                    needed.setdefault(code, {})[field] = None
    if not needed:
        return None
    return [replace(each, fields=(*each.fields, *needed.get(code, ()))) for code, each in classes.items()]
