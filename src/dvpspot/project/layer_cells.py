"""A feature's attributes as the cells of a row, and back."""

import base64
import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

from dvpspot.features.catalogue import FieldType
from dvpspot.features.feature import Value

SQL_TYPES: dict[FieldType, str] = {
    "text": "TEXT",
    "integer": "INTEGER",
    "real": "REAL",
    "boolean": "BOOLEAN",
    "date": "DATE",
    "datetime": "DATETIME",
}
OTHERS = "other_attributes"  # as JSON, those that fit no column
_FIELD_TYPES: dict[str, FieldType] = {
    "BOOL": "boolean",
    "DATETIME|TIMESTAMP": "datetime",
    "DATE": "date",
    "INT": "integer",
    "REAL|FLOA|DOUB|NUM|DEC": "real",
}
_UNWRITABLE = re.compile("[\x00\ud800-\udfff]")


class Column(NamedTuple):
    """Where a layer holds a field, and as what type."""

    name: str
    field: str
    declared: str

    @property
    def type(self) -> FieldType:
        return _TYPE_OF.get(self.declared) or field_type(self.declared)


_TYPE_OF = {declared: kind for kind, declared in SQL_TYPES.items()}


def field_type(declared: str) -> FieldType:
    """Of a column that a GIS declared. Binary data is text too, in base 64."""
    return next((kind for pattern, kind in _FIELD_TYPES.items() if re.search(pattern, declared)), "text")


def cell_of(value: Any, column: Column) -> Any:
    """None of a value that the column cannot hold."""
    kind = column.type
    if isinstance(value, str):
        if kind == "text" and column.declared != "BLOB":
            return None if _UNWRITABLE.search(value) else value
        with suppress(ValueError, OverflowError):
            if kind == "text":
                return base64.b64decode(value, validate=True)
            if kind == "date":
                return date.fromisoformat(value).isoformat()
            if kind == "datetime":
                return timestamp(datetime.fromisoformat(value))
    elif isinstance(value, int | float) and abs(value) < math.inf:
        if (
            kind == "real"
            and not isinstance(value, bool)
            and (isinstance(value, float) or abs(value) <= 2**53)
        ):
            return float(value)
        if (kind == "integer" and abs(value) < 2**63 and value == int(value)) or (
            kind == "boolean" and value in (0, 1)
        ):
            return int(value)
    return None


def timestamp(time: datetime) -> str:
    """A GeoPackage knows only UTC. A time with no zone keeps its figures."""
    utc = time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
    return utc.isoformat(timespec="milliseconds") + "Z"


def value_of(cell: Any, column: Column) -> Value:
    """A cell of another type than its column's is taken as it stands."""
    if isinstance(cell, bytes):
        return base64.b64encode(cell).decode()
    if isinstance(cell, float) and not math.isfinite(cell):
        return str(cell)
    if column.type == "boolean" and cell in (0, 1):
        return bool(cell)
    if column.type == "datetime" and isinstance(cell, str):
        with suppress(ValueError):
            return datetime.fromisoformat(cell).isoformat()
    value: Value = cell
    return value


def cells_of(attributes: Mapping[str, Value], columns: tuple[Column, ...]) -> list[Any]:
    """One for each column, and then that of OTHERS."""
    others = dict(attributes)
    cells = []
    for column in columns:
        value = others.get(column.field)
        cell = None if value is None else cell_of(value, column)
        if cell is not None or value is None:
            others.pop(column.field, None)
        cells.append(cell)
    return [*cells, json_cell(others)]


def json_cell(attributes: Mapping[str, Value]) -> str | None:
    if not attributes:
        return None
    text = json.dumps(attributes, ensure_ascii=False)
    return json.dumps(attributes) if _UNWRITABLE.search(text) else text


def json_attributes(text: str | None) -> dict[str, Value]:
    """Anything but a JSON object was typed in a GIS, and is kept as a note."""
    if not text:
        return {}
    with suppress(ValueError, RecursionError):
        if isinstance(attributes := json.loads(text), dict):
            return attributes
    return {"note": text}
