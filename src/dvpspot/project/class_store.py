"""The project's feature catalogue."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import astuple, replace
from typing import Any, get_args

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import FIELD_TYPES, GEOMETRIES, Carry, FeatureClass, Field, Geometry
from dvpspot.features.catalogue_checks import RULES, spelled_hotkey
from dvpspot.features.feature import Feature
from dvpspot.project.database import Database
from dvpspot.project.schema import bad_cell
from dvpspot.project.versions.log import VersionLog
from dvpspot.project.versions.states import catalogue_of, catalogue_states, class_of
from dvpspot.signals import Signal

_UNLISTED_COLOUR = "#e0e0e0"
_COLUMNS = "code, name, geometry, colour, hotkey, fields, rule, reference"


class ClassStore(Mapping[str, FeatureClass]):
    """Classes by code, in the catalogue's order."""

    def __init__(self, database: Database, log: VersionLog) -> None:
        self._database, self._log = database, log
        self._last_read: tuple[object, list[FeatureClass]] = None, []  # every edit asks, twice
        self._stored = self.read()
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
        with self._database.transaction():
            self._log.catching_up.emit()
            self._log.apply(catalogue_states(classes, self._log.heads("class")))

    def write(self) -> None:
        """Make the table show the classes' heads, as part of a transaction that may yet fail."""
        with self._database.transaction() as connection:
            connection.execute("DELETE FROM feature_classes")
            connection.executemany(
                f"INSERT INTO feature_classes (fid, {_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                [(fid, *_to_row(each)) for fid, each in enumerate(stored_catalogue(self._log), 1)],
            )

    def refresh(self) -> None:
        """For a project whose features have not been read. Otherwise their store does it."""
        if (classes := self.changed_elsewhere()) is not None:
            self.adopt(classes)
            self.changed.emit()

    def adopt(self, classes: Iterable[FeatureClass]) -> None:
        """Take up what was written. The caller emits `changed`."""
        new = {each.code: each for each in classes}
        self.withdrawing.emit({code for code in self._classes if code not in new or new[code].reference})
        self._classes, self._stored = new, list(new.values())

    def changed_elsewhere(self) -> list[FeatureClass] | None:
        """The catalogue in the file, if it is not the one held."""
        stored = self.read()
        return None if stored == self._stored else stored

    def read(self) -> list[FeatureClass]:
        """As the table has them, which a GIS may have edited."""
        self.bad_cells: list[str] = []  # a sentence on each that was read with a default
        rows = self._database.query(f"SELECT fid, {_COLUMNS} FROM feature_classes ORDER BY fid")
        source = rows, self._log.heads("class")
        if source == self._last_read[0]:
            return [*self._last_read[1]]
        shown = (self._from_row(fid, dict(zip(_COLUMNS.split(", "), row, strict=True))) for fid, *row in rows)
        heights = {each.code: each.heights for each in stored_catalogue(self._log)}  # they have no column
        classes = [replace(each, heights=heights.get(each.code, "")) for each in shown]
        self._last_read = None if self.bad_cells else source, classes
        return [*classes]

    def _from_row(self, fid: int, row: Mapping[str, Any]) -> FeatureClass:
        """A GIS lets anything be typed into a cell. What the class had there before then stays."""

        def cell(column: str, read: Callable[[Any], Any], default: Any) -> Any:
            try:
                return read(row[column])
            except (ValueError, TypeError, KeyError, AttributeError, RecursionError, DvpspotError):
                if column != "code" and (head := self._log.head("class", code)) and head.state:
                    default, instead = getattr(class_of(code, head.state), column), "it stays as it was"
                else:
                    instead = f"{default!r} is used" if default else "it is taken as empty"
                self.bad_cells.append(bad_cell("feature_classes", fid, column, row[column], instead))
                return default

        code = cell("code", _matching(r".*\S.*"), f"class_{fid}")
        geometry = cell("geometry", _one_of(GEOMETRIES), self._geometry_in_use(code))
        rules = [rule for rule, fits in RULES.items() if geometry in fits]
        return FeatureClass(
            code,
            cell("name", _matching(".*"), code),
            geometry,
            cell("colour", _matching("#[0-9a-fA-F]{6}"), _UNLISTED_COLOUR),
            cell("hotkey", lambda text: spelled_hotkey(_matching(".*")(text)), ""),
            cell("fields", _fields, ()),
            cell("rule", _one_of(rules), ""),
            bool(cell("reference", _one_of([0, 1]), 0)),
        )

    def _geometry_in_use(self, code: str) -> Geometry:
        query = "SELECT geometry FROM gpkgdvp_layers WHERE code = ? ORDER BY id"
        return next((row[0] for row in self._database.query(query, [code])), "line")

    def admit(self, features: Iterable[Feature]) -> None:
        """Give a class to each code that has none, such as one typed in a GIS."""
        known = len(self._classes)
        for feature in features:
            if feature.code not in self._classes:
                self._classes[feature.code] = unlisted(feature.code, feature.geometry)
        if len(self._classes) > known:
            self.changed.emit()


def unlisted(code: str, geometry: Geometry) -> FeatureClass:
    return FeatureClass(code, code, geometry, _UNLISTED_COLOUR)


def stored_catalogue(log: VersionLog) -> list[FeatureClass]:
    return catalogue_of({code: head.state for code, head in log.heads("class").items()})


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
    fields = tuple(_field(Field(*each)) for each in listed)
    names = {field.name for field in fields if isinstance(field.name, str) and field.name}
    if len(names) < len(fields) or any(field.type not in FIELD_TYPES for field in fields):
        raise ValueError(cell)
    return fields


def _field(typed: Field) -> Field:
    if (
        not isinstance(typed.choices, list | tuple)
        or not all(isinstance(each, str) for each in (*typed.choices, typed.default))
        or typed.carry not in get_args(Carry)
    ):
        raise ValueError(typed)
    return replace(typed, choices=tuple(typed.choices), required=bool(typed.required))


def _to_row(each: FeatureClass) -> tuple[object, ...]:
    fields = json.dumps([astuple(field)[: None if field.carry else -1] for field in each.fields])
    return each.code, each.name, each.geometry, each.colour, each.hotkey, fields, each.rule, each.reference
