"""Attribute values, as an operator types them and as a table shows them."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import date, datetime

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import Field, FieldType
from dvpspot.features.feature import Value

_TRUTH = dict.fromkeys(("yes", "y", "true", "1", "x"), True) | dict.fromkeys(("no", "n", "false", "0"), False)
_LISTED = 12  # choices, in a message
_WANTED: dict[FieldType, str] = {
    "integer": "a whole number",
    "real": "a number such as 1234.5",
    "boolean": "yes or no",
    "date": "a date such as 2024-12-31",
    "datetime": "a time such as 2024-12-31T14:30",
}


def shown(value: Value) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else str(value)


def parsed(text: str, field: Field) -> Value:
    """Nothing typed is a null."""
    if field.type == "text":
        return text or None
    try:
        return _typed(text.strip(), field.type) if text.strip() else None
    except (ValueError, KeyError) as error:
        raise DvpspotError(f"'{field.name}' takes {_WANTED[field.type]}, not '{text}'.") from error


def entered(text: str, field: Field) -> Value:
    """As `parsed`, but a field with a pick-list takes only its choices, in any letter case."""
    value = parsed(text, field)
    if value is None or not field.choices:
        return value
    choices = [parsed(choice, field) for choice in field.choices]
    if value in choices:
        return value
    if len(alike := [each for each in choices if shown(each).casefold() == text.strip().casefold()]) == 1:
        return alike[0]
    listed = ", ".join(field.choices[:_LISTED]) + ", …" * (len(choices) > _LISTED)
    raise DvpspotError(f"'{field.name}' takes one of {listed}, not '{text}': the catalogue sets its choices.")


def with_choices(field: Field, texts: Iterable[str]) -> Field:
    """Each once, and written as its values are shown, which is how a GIS will compare them."""
    choices = (shown(parsed(text.strip(), field)) for text in texts if text.strip())
    return replace(field, choices=tuple(dict.fromkeys(choices)))


def with_default(field: Field, text: str) -> Field:
    """Written as its value is shown. One that does not fit is refused."""
    return replace(field, default=shown(entered(text, field)))


def _typed(text: str, kind: FieldType) -> Value:
    if kind == "boolean":
        return _TRUTH[text.lower()]
    if kind == "date":
        return date.fromisoformat(text).isoformat()
    if kind == "datetime":
        return datetime.fromisoformat(text).isoformat()
    if kind == "integer":
        return int(re.sub(r"\.0+$", "", text))
    if not re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):  # 1,234 could be either
        text = text.replace(",", ".")
    if not math.isfinite(number := float(text)):
        raise ValueError(text)
    return number
