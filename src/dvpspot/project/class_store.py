"""The project's feature catalogue."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import astuple
from typing import Any

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import FIELD_TYPES, GEOMETRIES, FeatureClass, Field, Geometry
from dvpspot.features.catalogue_checks import RULES, spelled_hotkey
from dvpspot.features.feature import Feature
from dvpspot.project.database import Database
from dvpspot.project.schema import FEATURE_TABLES, bad_cell
from dvpspot.signals import Signal

_UNLISTED_COLOUR = "#e0e0e0"
_COLUMNS = "code, name, geometry, colour, hotkey, fields, rule, reference"


class ClassStore(Mapping[str, FeatureClass]):
    """Classes by code, in the catalogue's order."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._stored = self._read()
        self._classes = {each.code: each for each in self._stored}
        self.changed: Signal[[]] = Signal()
        self.withdrawing: Signal[[set[str]]] = Signal()  # codes about to go, or to become reference layers

    def __getitem__(self, code: str) -> FeatureClass:
        return self._classes[code]

    def __iter__(self) -> Iterator[str]:
        return iter(self._classes)

    def __len__(self) -> int:
        return len(self._classes)

    def replace_all(self, classes: Iterable[FeatureClass]) -> None:
        """Not undoable, and blind to the features: `catalogue_editing.revise` is for a project in use."""
        classes = list(classes)
        self.write(classes)
        self.adopt(classes)
        self.changed.emit()

    def write(self, classes: Iterable[FeatureClass]) -> None:
        """To the file alone, as part of a transaction that may yet fail."""
        with self._database.transaction() as connection:
            connection.execute("DELETE FROM feature_classes")
            connection.executemany(
                f"INSERT INTO feature_classes ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                map(_to_row, classes),
            )

    def adopt(self, classes: Iterable[FeatureClass]) -> None:
        """Take up what was written. The caller emits `changed`."""
        new = {each.code: each for each in classes}
        self.withdrawing.emit({code for code in self._classes if code not in new or new[code].reference})
        self._classes, self._stored = new, list(new.values())
        self._read()  # for the bad cells that are left

    def changed_elsewhere(self) -> list[FeatureClass] | None:
        """The catalogue in the file, if another program has changed it."""
        stored = self._read()
        return None if stored == self._stored else stored

    def _read(self) -> list[FeatureClass]:
        self.bad_cells: list[str] = []  # a sentence on each that was read with a default
        rows = self._database.query(f"SELECT fid, {_COLUMNS} FROM feature_classes ORDER BY fid")
        return [self._from_row(fid, dict(zip(_COLUMNS.split(", "), row, strict=True))) for fid, *row in rows]

    def _from_row(self, fid: int, row: Mapping[str, Any]) -> FeatureClass:
        """A GIS lets anything be typed into a cell."""

        def cell(column: str, read: Callable[[Any], Any], default: Any) -> Any:
            try:
                return read(row[column])
            except (ValueError, TypeError, KeyError, AttributeError, RecursionError, DvpspotError):
                instead = f"{default!r} is used" if default else "it is taken as empty"
                self.bad_cells.append(bad_cell("feature_classes", fid, column, row[column], instead))
                return default

        code = cell("code", _matching(r".*\S.*"), f"class_{fid}")
        usual = "line" if row["geometry"] in GEOMETRIES else self._geometry_in_use(code)
        geometry = cell("geometry", _one_of(GEOMETRIES), usual)
        return FeatureClass(
            code,
            cell("name", _matching(".*"), code),
            geometry,
            cell("colour", _matching("#[0-9a-fA-F]{6}"), _UNLISTED_COLOUR),
            cell("hotkey", lambda text: spelled_hotkey(_matching(".*")(text)), ""),
            cell("fields", _fields, ()),
            cell("rule", _one_of([rule for rule, fits in RULES.items() if geometry in fits]), ""),
            bool(cell("reference", _one_of([0, 1]), 0)),
        )

    def _geometry_in_use(self, code: str) -> Geometry:
        for geometry, table in FEATURE_TABLES.items():
            if self._database.query(f"SELECT 1 FROM {table} WHERE code = ? LIMIT 1", [code]):
                return geometry
        return "line"

    def admit(self, features: Iterable[Feature]) -> None:
        """Give a class to each code that has none, such as one typed in a GIS."""
        known = len(self._classes)
        for feature in features:
            if feature.code not in self._classes:
                self._classes[feature.code] = FeatureClass(
                    feature.code, feature.code, feature.geometry, _UNLISTED_COLOUR
                )
        if len(self._classes) > known:
            self.changed.emit()


def _one_of(choices: Iterable[object]) -> Callable[[Any], Any]:
    return lambda cell: {each: each for each in choices}[
        cell.strip().lower() if isinstance(cell, str) else cell
    ]


def _matching(pattern: str) -> Callable[[Any], str]:
    def read(cell: Any) -> str:
        if not re.fullmatch(pattern, cell, re.DOTALL):
            raise ValueError(cell)
        return str(cell)

    return read


def _fields(cell: str) -> tuple[Field, ...]:
    listed = json.loads(cell or "[]")
    if not isinstance(listed, list) or not all(isinstance(each, list) for each in listed):
        raise ValueError(cell)
    fields = tuple(Field(*each) for each in listed)
    names = {field.name for field in fields if isinstance(field.name, str) and field.name}
    if len(names) < len(fields) or any(field.type not in FIELD_TYPES for field in fields):
        raise ValueError(cell)
    return fields


def _to_row(each: FeatureClass) -> tuple[object, ...]:
    fields = json.dumps([astuple(field) for field in each.fields])
    return each.code, each.name, each.geometry, each.colour, each.hotkey, fields, each.rule, each.reference
