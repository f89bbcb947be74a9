"""The attribute table of a set of features: typed columns with names that the format accepts."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import Field, FieldType
from dvpspot.features.feature import Feature, Value
from dvpspot.features.values import parsed
from dvpspot.formats.export.facts import ELEVATION, RECORD, facts_of
from dvpspot.formats.export.heights import SOURCE, height_source
from dvpspot.formats.export.job import Job
from dvpspot.formats.export.names import Names

PRECISION = ("ce90_m", "le90_m")
_WIDENING: tuple[FieldType, ...] = ("integer", "real", "text")


@dataclass
class Column:
    name: str
    type: FieldType
    values: list[Value]  # one a feature
    field: Field | None = None  # that it holds, if all the classes that have it agree on it


def attribute_columns(
    job: Job, features: Sequence[Feature], reserved: Iterable[str] = (), max_name_bytes: int | None = None
) -> list[Column]:
    """`code`, the classes' fields, any other attributes, then the precision and what else is known."""
    declared: dict[str, list[Field]] = {}
    for code in dict.fromkeys(feature.code for feature in features):
        for field in job.classes[code].fields:
            declared.setdefault(field.name, []).append(field)
    keys = dict.fromkeys([*declared, *(key for feature in features for key in feature.attributes)])
    precise = any(feature.precision_m for feature in features)
    facts = [facts_of(feature) for feature in features]
    if any(ELEVATION in each for each in facts):
        keys[ELEVATION] = None
    recorded = [name for name in RECORD if any(name in each for each in facts)]
    names = Names(
        ["code", *reserved, *recorded, *PRECISION * precise, *[SOURCE] * job.sourced], max_name_bytes
    )

    columns = [Column("code", "text", [feature.code for feature in features])]
    for key in keys:
        name = names.claim(" ".join(key.split()) or "field")
        if name != key:
            job.note(f"The attribute '{key}' is written as '{name}': the format cannot use its name.")
        values = [feature.attributes.get(key) for feature in features]
        if key == ELEVATION:
            values = [each.get(key, value) for each, value in zip(facts, values, strict=True)]
        fields = declared.get(key, [])
        columns.append(_typed(job, name, [field.type for field in fields], values))
        if len(set(fields)) == 1 and fields[0].type == columns[-1].type:
            columns[-1].field = fields[0]
    if precise:
        for axis, name in enumerate(PRECISION):
            values = [round(float(f.precision_m[axis]), 3) if f.precision_m else None for f in features]
            columns.append(_typed(job, name, ["real"], values))
    if job.sourced:
        columns.append(Column(SOURCE, "text", [height_source(feature) for feature in features]))
    return columns + [Column(name, RECORD[name], [each.get(name) for each in facts]) for name in recorded]


def attribute_records(job: Job, features: Sequence[Feature]) -> dict[Feature, dict[str, Value]]:
    """For a format that has no table: the values that each has, typed class by class."""
    records = {}
    for code in dict.fromkeys(feature.code for feature in features):
        own = [feature for feature in features if feature.code == code]
        columns = attribute_columns(job, own)
        for index, feature in enumerate(own):
            records[feature] = {c.name: c.values[index] for c in columns if c.values[index] is not None}
    return records


def _typed(job: Job, name: str, declared: list[FieldType], values: list[Value]) -> Column:
    """The narrowest type that holds every value: a stray '2 or 3' in a column of integers is kept."""
    if any(map(_not_finite, values)):
        job.note(f"Values of '{name}' that are not finite numbers are left empty.")
        values = [None if _not_finite(value) else value for value in values]
    if declared and "text" not in declared:
        values = [None if value == "" else value for value in values]
    if len(set(declared)) == 1 and declared[0] not in _WIDENING:
        if all(_is_a(declared[0], value) for value in values if value is not None):
            if declared[0] == "boolean":
                values = [None if value is None else bool(value) for value in values]
            return Column(name, declared[0], values)
        job.note(f"The attribute '{name}' is written as text: not all its values are of type {declared[0]}.")
    declared = [kind if kind in _WIDENING else "text" for kind in declared]
    found = {_type_of(value) for value in values if value is not None}
    kind: FieldType = max([*declared, *found], key=_WIDENING.index, default="text")
    if kind == "real" and any(isinstance(value, int) and abs(value) > 2**53 for value in values):
        kind = "text"
    if kind == "text" and {*declared, *found} - {"text"} and set(declared) != {"text"}:
        job.note(f"The attribute '{name}' is written as text: no type of number holds all its values.")
    convert = {"integer": int, "real": float, "text": str}[kind]
    return Column(name, kind, [None if value is None else convert(value) for value in values])


def _is_a(kind: FieldType, value: Value) -> bool:
    if kind == "boolean":
        return isinstance(value, int) and value in (0, 1)
    try:
        return isinstance(value, str) and value[4:5] == "-" and bool(parsed(value, Field("", kind)))
    except DvpspotError:
        return False


def _not_finite(value: Value) -> bool:
    return isinstance(value, float) and not math.isfinite(value)


def _type_of(value: object) -> FieldType:
    if isinstance(value, Integral):
        return "integer" if abs(int(value)) < 2**63 else "text"
    return "real" if isinstance(value, Real) else "text"
