"""The features as rows and columns, without a screen. A cell is worked out only when it is asked for."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import Field
from dvpspot.features.feature import DOUBTFUL, Feature, Origin, Value
from dvpspot.features.fields import editable_field, with_values
from dvpspot.features.values import entered
from dvpspot.operations.team.history import local_time
from dvpspot.project.feature_rows import FeatureKey
from dvpspot.project.store import ProjectStore

_SIGNED = ("Made by", "Made", "Changed by", "Changed")


@dataclass(frozen=True)
class Column:
    title: str
    value: Callable[[FeatureKey, Feature], Value]
    is_attribute: bool = False


def _attribute(name: str) -> Column:
    return Column(name, lambda _, feature: feature.attributes.get(name), is_attribute=True)


def _precision(title: str, axis: int) -> Column:
    return Column(title, lambda _, each: round(each.precision_m[axis], 2) if each.precision_m else None)


def _origins(feature: Feature) -> str:
    """As `pointed`, or `2 held, 14 correlated` with what is doubtful first."""
    counts = Counter(map(Origin, feature.origins.astype(int).tolist()))
    order = sorted(counts, key=lambda each: (each not in DOUBTFUL, each))
    return ", ".join(f"{counts[each]} " * (len(counts) > 1) + each.name.lower() for each in order)


class AttributeTable:
    """`layer`, `search` and `order` take effect at the next `refresh`."""

    def __init__(self, project: ProjectStore) -> None:
        self._project = project
        self.layer: str | None = None
        self.search = ""
        self.order: tuple[str, bool] | None = None  # a column's title, and whether it descends
        self.keys: list[FeatureKey] = []
        self.columns: list[Column] = []
        self.row_of: dict[FeatureKey, int] = {}
        self._signed: dict[FeatureKey, tuple[Feature, tuple[str, ...]]] = {}  # good while it is that feature

    def refresh(self) -> None:
        classes = self._project.classes
        rows = [row for row in self._project.features.items() if self.layer in (None, row[1].code)]
        codes = {feature.code for _, feature in rows} | {self.layer}
        declared = [field.name for code, each in classes.items() if code in codes for field in each.fields]
        names = dict.fromkeys([*declared, *(name for _, feature in rows for name in feature.attributes)])
        self.columns = [
            Column("Layer", lambda _, feature: classes[feature.code].name),
            Column("Id", lambda key, _: self._project.features.fid(key)),
            *map(_attribute, names),
            Column("Vertices", lambda _, feature: len(feature.vertices)),
            *[Column("Parts", lambda _, each: len(each.parts) + 1)] * any(each.parts for _, each in rows),
            Column("First Z (m)", lambda _, feature: round(float(feature.vertices[0, 2]), 2)),
            Column("Heights", lambda _, feature: _origins(feature)),
            _precision("CE90 (m)", 0),
            _precision("LE90 (m)", 1),
            *(Column(title, partial(self._signature, place)) for place, title in enumerate(_SIGNED)),
        ]
        if sought := self.search.casefold():
            rows = [row for row in rows if sought in _words(row[1])]
        self._signed.clear()
        if self.order and self.order[0] in _SIGNED:
            self._read_signatures(dict(rows))
        self.keys = self._sorted(rows)
        self.row_of = {key: row for row, key in enumerate(self.keys)}

    def holds(self, keys: Iterable[FeatureKey]) -> bool:
        """Whether the rows and columns still serve after these features changed."""
        names = {column.title for column in self.columns if column.is_attribute}
        features = ((key, self._project.features.get(key)) for key in keys)
        return all(
            each and key in self.row_of and self.layer in (None, each.code) and names >= set(each.attributes)
            for key, each in features
        )

    def value(self, row: int, column: int) -> Value:
        feature = self._project.features.get(self.keys[row])
        return self.columns[column].value(self.keys[row], feature) if feature else None

    def field(self, row: int, column: int) -> Field | None:
        """What a cell takes; None if it cannot be edited."""
        feature, name = self._project.features.get(self.keys[row]), self.columns[column].title
        if not (feature and self.columns[column].is_attribute):
            return None
        return editable_field(self._project.classes[feature.code], feature, name)

    def enter(self, rows: Iterable[int], column: int, text: str) -> int:
        """One undoable action on those of the rows that have the field. Returns how many do."""
        name, changes, count = self.columns[column].title, {}, 0
        for row in rows:
            if field := self.field(row, column):
                count += 1
                feature, value = self._project.features[self.keys[row]], entered(text, field)
                if value != feature.attributes.get(name):
                    changes[self.keys[row]] = with_values(feature, {name: value})
        if not count:
            raise DvpspotError(f"'{name}' cannot be edited for these features.")
        if changes:
            self._project.features.edit(f"change of {name}", changes)
        return count

    def _signature(self, place: int, key: FeatureKey, feature: Feature) -> Value:
        if key not in self._signed or self._signed[key][0] is not feature:
            self._read_signatures({key: feature})
        text = self._signed[key][1][place]
        return (local_time(text) if place % 2 else text) if text else None

    def _read_signatures(self, features: Mapping[FeatureKey, Feature]) -> None:
        for key, signature in self._project.versions.signatures("feature", features).items():
            self._signed[key] = features[key], signature

    def _sorted(self, rows: list[tuple[FeatureKey, Feature]]) -> list[FeatureKey]:
        """Numbers come before text, and empty cells last."""
        column = next((each for each in self.columns if self.order and each.title == self.order[0]), None)
        if not (column and self.order):
            return [key for key, _ in rows]
        numbers, texts, empty = [], [], []
        for key, feature in rows:
            value = column.value(key, feature)
            if value is None:
                empty.append(key)
            elif isinstance(value, int | float):
                numbers.append((value, key))
            else:
                texts.append((str(value).casefold(), key))
        for group in (numbers, texts):
            group.sort(key=lambda pair: pair[0], reverse=self.order[1])
        return [*(key for _, key in numbers), *(key for _, key in texts), *empty]


def _words(feature: Feature) -> str:
    return "\n".join(str(value) for value in feature.attributes.values() if value is not None).casefold()
