"""The feature catalogue as a table, a row a class. docs/reference/catalogue.md describes it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import TypeVar
from unicodedata import normalize
from urllib.parse import quote, unquote

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import (
    FIELD_TYPES,
    Carry,
    FeatureClass,
    Field,
    FieldType,
    Geometry,
    Heights,
    spare_colour,
)
from dvpspot.features.catalogue_checks import RULES, check_catalogue, spelled_hotkey
from dvpspot.features.values import parsed, with_choices, with_default
from dvpspot.formats.csv_output import from_text, write_table
from dvpspot.formats.tables import Row, read_table

Word = TypeVar("Word", bound=str)

COLUMNS = ("code", "name", "geometry", "colour", "hotkey", "rule", "reference", "check_heights", "fields")
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[^\x00-\xff€œŒšŠžŽ‘’“”–—…]|Ã[\x80-\xbf]")
_SYNONYMS = {"color": "colour", "key": "hotkey", "attributes": "fields", "check heights": "check_heights"}
_GEOMETRIES: dict[str, Geometry] = {"point": "point", "line": "line", "polygon": "polygon", "area": "polygon"}
_HEIGHTS: dict[object, Heights] = {None: "", True: "checked", False: "ignored"}
_TYPES: dict[str, FieldType] = {kind: kind for kind in FIELD_TYPES}
_CARRIES: dict[str, Carry] = {"carried": "carried", "own": "own"}
_REQUIRED = "required"


def write_catalogue(path: Path, classes: Iterable[FeatureClass]) -> None:
    def row(each: FeatureClass) -> list[str]:
        fields = "; ".join(map(_written, each.fields))
        reference = "yes" if each.reference else ""
        look = each.code, each.name, each.geometry, each.colour, each.hotkey
        heights = each.heights and ("yes" if each.heights_count else "no")
        return [*look, each.rule, reference, heights, fields]

    write_table(path, COLUMNS, map(row, classes))


def read_catalogue(path: Path) -> list[FeatureClass]:
    table = read_table(path, lambda row: {"code", "geometry"} <= set(_columns(row)), numeric=False)
    if table.header is None:
        raise DvpspotError(f"{path} is not a catalogue: no row names the columns 'code' and 'geometry'.")
    columns = _columns(table.header)
    for name in filter(None, columns):
        if columns.count(name) > 1:
            raise table.error(table.header, f"the column '{name}' is there twice")
        if name not in COLUMNS and (meant := get_close_matches(name, set(COLUMNS) - set(columns), 1, 0.7)):
            raise table.error(table.header, f"the column '{name}' looks like a slip for '{meant[0]}'")
    classes: list[FeatureClass] = []
    for row in table.rows:
        if _columns(row) == columns:
            continue
        if not table.is_unicode and _NOT_WESTERN.search(" ".join(row.cells)):
            raise table.error(row, "the code page of its text is not known: save the file as UTF-8")
        try:
            if row.commented:
                if columns[0] == "colour" and re.fullmatch("[0-9a-fA-F]{6}", row.cells[0]):
                    row = Row(row.line, row.cells)  # its # starts a colour
                else:
                    continue
            classes.append(_class(_cells(row, columns), len(classes)))
            check_catalogue([classes[-1]])
        except DvpspotError as error:
            raise table.error(row, _as_clause(error)) from error
    try:
        check_catalogue(classes)
    except DvpspotError as error:
        raise DvpspotError(f"{path}: {_as_clause(error)}.") from error
    return classes


def _as_clause(error: DvpspotError) -> str:
    return str(error)[0].lower() + str(error)[1:].removesuffix(".")


def _columns(row: Row) -> list[str]:
    return [_SYNONYMS.get(cell.lower(), cell.lower()) for cell in row.cells]


def _cells(row: Row, columns: list[str]) -> dict[str, str]:
    cells = dict.fromkeys(COLUMNS, "") | dict(zip(columns, map(from_text, row.cells), strict=False))
    if extra := row.cells[len(columns) :]:
        if columns[-1] != "fields":  # typed by hand, a last list needs no quotation marks
            raise DvpspotError(f"'{extra[-1]}' is under no column.")
        cells[columns[-1]] = ";".join([cells[columns[-1]], *extra])
    return cells


def _class(cells: Mapping[str, str], number: int) -> FeatureClass:
    hotkey = re.sub("[！-～]", lambda wide: normalize("NFKC", wide[0]), cells["hotkey"])
    return FeatureClass(
        cells["code"],
        cells["name"] or cells["code"],
        _chosen(cells["geometry"], _GEOMETRIES, "geometry"),
        _colour(cells["colour"]) if cells["colour"] else spare_colour(number),
        spelled_hotkey(re.sub(r"^(\d)[.,]0+$", r"\1", hotkey)),  # a spreadsheet's 1.0
        _fields(cells["fields"]),
        _chosen(cells["rule"], {rule: rule for rule in RULES}, "rule"),
        bool(parsed(cells["reference"], Field("reference", "boolean"))),
        _HEIGHTS[parsed(cells["check_heights"], Field("check_heights", "boolean"))],
    )


def _fields(cell: str) -> tuple[Field, ...]:
    texts = [each for each in re.split("[;,\n]", cell) if each.strip()]
    fields = tuple(map(_field, texts))
    for field, following in zip(fields, texts[1:], strict=False):
        if len(field.choices) == 1 and ":" not in following:
            raise DvpspotError(
                f"'{following.strip()}' may be a field or a choice of '{field.name}': "
                "put | between choices, or give the field a type."
            )
        if field.default and not field.choices and following.strip().isdigit():
            raise DvpspotError(
                f"'{following.strip()}' may be a field or the rest of the default of '{field.name}': "
                "write a decimal point, or %2C for a comma."
            )
    return fields


def _field(text: str) -> Field:
    name, kind, choices = [*text.split(":", 2), "", ""][:3]
    kind, default = [*re.split(r"(?i)(?:\bdefault\s*)?[=＝]", kind, maxsplit=1), ""][:2]
    words = normalize("NFKC", kind).lower().split()
    carries = [_CARRIES[word] for word in words if word in _CARRIES]
    if len(set(carries)) > 1:
        raise DvpspotError(f"The field '{name.strip()}' is either carried or own, not both.")
    rest = " ".join(word for word in words if word not in (_REQUIRED, *_CARRIES))
    if rest.partition(" ")[0] in _TYPES and " " in rest:
        raise DvpspotError(
            f"After its type, '{name.strip()}' may have required, carried, own or default=…, "
            f"not '{rest.partition(' ')[2]}'."
        )
    field = Field(
        unquote(name.strip()), _chosen(rest or "text", _TYPES, "field type"), required=_REQUIRED in words
    )
    field = with_choices(field, map(unquote, re.split("[|｜]", choices)))
    return with_default(replace(field, carry=carries[0] if carries else ""), unquote(default.strip()))


def _written(field: Field) -> str:
    choices = (_escaped(choice).replace("|", "%7C").replace("｜", quote("｜")) for choice in field.choices)
    default = field.default and f"default={_escaped(field.default)}"
    kind = " ".join(filter(None, (field.type, _REQUIRED * field.required, field.carry, default)))
    return f"{_escaped(field.name)}:{kind}" + f":{'|'.join(choices)}" * bool(field.choices)


def _escaped(name: str) -> str:
    """Imported fields have names such as addr:street."""
    return re.sub("[%:;,\n]", lambda match: f"%{ord(match[0]):02X}", name)


def _chosen(text: str, choices: Mapping[str, Word], what: str) -> Word:
    word = normalize("NFKC", text).lower()
    if word not in choices:
        raise DvpspotError(f"The {what} '{text}' is none of {', '.join(filter(None, choices))}.")
    return choices[word]


def _colour(text: str) -> str:
    if re.fullmatch("#?[0-9a-fA-F]{6}", text):
        return f"#{text[-6:].lower()}"
    from matplotlib.colors import CSS4_COLORS  # slow to load

    if (name := text.lower().replace(" ", "")) not in CSS4_COLORS:
        raise DvpspotError(f"The colour '{text}' is neither #rrggbb nor a name such as orange.")
    return str(CSS4_COLORS[name]).lower()
