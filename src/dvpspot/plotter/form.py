"""The form, without a screen: the values of the features just captured, of the selection, or of the next."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from dvpspot.errors import DvpspotError, Refusal
from dvpspot.features.catalogue import DRAFT_FIELD, FeatureClass, Field
from dvpspot.features.drafts import is_draft
from dvpspot.features.feature import Feature, Value
from dvpspot.features.fields import editable_field, is_carried, with_values
from dvpspot.features.solids import OF_SOLID
from dvpspot.features.values import entered, shown
from dvpspot.plotter.capture import LAST_VALUES
from dvpspot.plotter.workbench import Workbench
from dvpspot.project.feature_rows import FeatureKey


@dataclass(frozen=True)
class Entry:
    """One row of the form."""

    field: Field
    text: str | None  # None where the features differ
    editable: bool = True
    missing: bool = False  # it is required, and some feature lacks it


class Form:
    """Of these features; or with none, of what the next feature of class `code` will start with."""

    def __init__(
        self, plotter: Workbench, keys: Iterable[FeatureKey] = (), code: str | None = None, new: bool = False
    ) -> None:
        self._plotter, self._project = plotter, plotter.project
        self.keys, self.code, self.new = tuple(keys), code, new
        self._as_captured = self._features() if new else {}

    @classmethod
    def of_captured(cls, plotter: Workbench, keys: Iterable[FeatureKey]) -> "Form":
        """One that was drafted beforehand gets its starting values now."""
        form = cls(plotter, keys, new=True)
        form._store("values", {key: plotter.capture.started(each) for key, each in form._features().items()})
        return form

    @property
    def classes(self) -> list[FeatureClass]:
        """None, once its features or its class have gone."""
        codes = {each.code for each in self._features().values()} if self.keys else {self.code}
        return [each for code, each in self._project.classes.items() if code in codes]

    @property
    def title(self) -> str:
        names, count = ", ".join(each.name for each in self.classes), len(self._features())
        if not (self.keys and names):
            return names and f"{names}: the next one"
        if self.new:
            return f"{names}: the last one" if count == 1 else f"{names}: the last {count:,}"
        return f"{names}: {count:,} selected"

    def entries(self) -> list[Entry]:
        """Those that can be typed come first."""
        classes = self.classes
        if not self.keys:
            values = self._plotter.capture.starting_values(classes[0].code) if classes else {}
            fields = [field for each in classes for field in each.fields if is_carried(field)]
            return [Entry(field, shown(values.get(field.name))) for field in fields]
        groups: dict[str, list[Feature]] = {each.code: [] for each in classes}
        for feature in self._features().values():
            groups[feature.code].append(feature)
        rows: dict[str, list[Entry]] = {}
        for kind in classes:
            for entry in _entries(kind, groups[kind.code]):
                rows.setdefault(entry.field.name, []).append(entry)
        return sorted(map(_together, rows.values()), key=lambda entry: not entry.editable)

    def fault(self, name: str, text: str) -> str | None:
        """Why some class cannot take that text in that field."""
        try:
            for kind in self.classes:
                _values((field for field in kind.fields if field.name == name), {name: text})
        except DvpspotError as error:
            return str(error)
        return None

    def enter(self, texts: Mapping[str, str]) -> int:
        """Give these fields to the features that have them, all or nothing. Returns how many changed.

        It is one undo step, and of new features it is the step that stored them.
        """
        features, last = self._features(), self._plotter.capture.last_values
        if self.keys and not features:
            raise Refusal("Those features have gone, so nothing was changed.")
        changes, classes = {}, self._project.classes
        for key, feature in features.items():
            fields = (editable_field(classes[feature.code], feature, name) for name in texts)
            changes[key] = with_values(feature, _values(filter(None, fields), texts))
        for kind in self.classes:
            if self.new or all(map(is_draft, features.values())):  # a correction sets no course
                carried = (field for field in kind.fields if field.name in texts and is_carried(field))
                last[kind.code] = last.get(kind.code, {}) | _values(carried, texts)
        return self._store(f"change of {', '.join(texts)}", changes, {LAST_VALUES: last})

    def _store(
        self, label: str, changes: Mapping[FeatureKey, Feature], settings: Mapping[str, object] | None = None
    ) -> int:
        before = self._features()
        changes = {key: each for key, each in changes.items() if each.attributes != before[key].attributes}
        if not changes:
            for name, value in (settings or {}).items():
                self._project.settings.put(name, value)
            return 0
        untouched = before == self._as_captured  # features are equal only to themselves
        self._project.features.edit(label, changes, settings=settings or {}, extending=untouched)
        self._as_captured = self._features() if untouched else {}
        return len(changes)

    def _features(self) -> dict[FeatureKey, Feature]:
        features = self._project.features
        return {key: features[key] for key in self.keys if key in features}


def _values(fields: Iterable[Field], texts: Mapping[str, str]) -> dict[str, Value]:
    return {field.name: entered(texts[field.name].strip(), field) for field in fields}


def _entries(kind: FeatureClass, features: list[Feature]) -> Iterable[Entry]:
    fields = {field.name: field for field in kind.fields}
    is_for_solids = fields.keys() >= {*OF_SOLID}
    for name in dict.fromkeys([*fields, *(name for each in features for name in each.attributes)]):
        field = fields.get(name, Field(name))
        texts = {shown(each.attributes.get(name)) for each in features}
        unused = is_for_solids and name in OF_SOLID and texts == {""} and not field.required
        if name != DRAFT_FIELD.name and not unused:  # rows that would only cost a key to pass
            editable = any(editable_field(kind, each, name) for each in features)
            missing = editable and field.required and not all(map(str.strip, texts))
            yield Entry(field, texts.pop() if len(texts) == 1 else None, editable, missing)


def _together(entries: list[Entry]) -> Entry:
    """Of several classes that have a field of one name. Where they disagree on it, any text can be tried."""
    first = entries[0]
    agreed = all((e.field.type, e.field.choices) == (first.field.type, first.field.choices) for e in entries)
    field = first.field if agreed else Field(first.field.name)
    return Entry(
        replace(field, required=any(each.field.required for each in entries)),
        first.text if all(each.text == first.text for each in entries) else None,
        any(each.editable for each in entries),
        any(each.missing for each in entries),
    )
