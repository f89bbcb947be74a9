"""What makes a catalogue usable, wherever it comes from."""

import re
from collections.abc import Mapping, Sequence

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import GEOMETRIES, FeatureClass, Geometry, Rule
from dvpspot.features.values import entered, with_choices

RULES: dict[Rule, tuple[Geometry, ...]] = {
    "": GEOMETRIES,
    "level": ("line", "polygon"),
    "downhill": ("line",),
    "square": ("line", "polygon"),
}
_MODIFIERS = ("Ctrl", "Alt", "Shift")


def spelled_hotkey(text: str) -> str:
    """In Qt's spelling, so that two names of one key are equal."""
    if not (text := text.strip()):
        return ""
    match = re.fullmatch(
        r"((?:(?:ctrl|alt|shift)\s*[+-]\s*)*)(\S|f[1-9]|f1[0-9]|f2[0-4])", text, re.IGNORECASE
    )
    if not match:
        raise DvpspotError(f"'{text}' is not a hotkey such as 7, Shift+R or F9.")
    return "+".join([*(each for each in _MODIFIERS if each.lower() in match[1].lower()), match[2].upper()])


def check_class(each: FeatureClass) -> None:
    if not each.code.strip():
        raise DvpspotError(f"The class '{each.name}' has no code.")
    if not re.fullmatch(r"#[0-9a-fA-F]{6}", each.colour):
        raise DvpspotError(f"The colour '{each.colour}' of '{each.code}' is not written as #rrggbb.")
    if each.geometry not in RULES[each.rule]:
        raise DvpspotError(f"The rule '{each.rule}' of '{each.code}' does not apply to a {each.geometry}.")
    names = [field.name for field in each.fields]
    if not all(names):
        raise DvpspotError(f"A field of '{each.code}' has no name.")
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise DvpspotError(f"The class '{each.code}' has two fields named '{twice}'.")
    for field in each.fields:
        if field.choices and field.type not in ("text", "integer", "real"):
            raise DvpspotError(
                f"The field '{field.name}' of '{each.code}' is a {field.type}, which has no pick-list."
            )
        with_choices(field, field.choices)  # refuses one of another type
        try:
            entered(field.default, field)
        except DvpspotError as error:
            raise DvpspotError(f"A default of '{each.code}' does not fit: {error}") from error


def check_catalogue(classes: Sequence[FeatureClass], taken_keys: Mapping[str, str] | None = None) -> None:
    """`taken_keys` says which command has each key."""
    if not classes:
        raise DvpspotError("A catalogue needs at least one class.")
    codes, owners = set(), dict(taken_keys or {})
    for each in classes:
        check_class(each)
        if each.code in codes:
            raise DvpspotError(f"Two classes have the code '{each.code}'.")
        codes.add(each.code)
        if key := spelled_hotkey(each.hotkey):
            if key in owners:
                raise DvpspotError(f"The hotkey {key} of '{each.code}' already belongs to '{owners[key]}'.")
            owners[key] = each.code
