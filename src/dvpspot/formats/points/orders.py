"""The order of the columns in a list with no header."""

import re

from dvpspot.formats.numerals import is_angle, is_numeral
from dvpspot.formats.points.columns import SKIPPED, role_of
from dvpspot.formats.tables import Row, Table

GROUND_COLUMNS = ("id", "role", "x", "y", "z", "sigma_xy", "sigma_z")
MEASUREMENT_COLUMNS = ("id", "scene", "col", "row", "sigma")
FORMAT_LINE = re.compile(r'\W*#\s*F\s*=\s*([A-Za-z_ \t]+?)[\s,;"]*')  # MicMac's
_MICMAC = {"N": "id", "X": "x", "Y": "y", "Z": "z", "Ix": "sigma_x", "Iy": "sigma_y", "Iz": "sigma_z"}
_ODM = ("x", "y", "z", "col", "row", "scene", "id")
_IMAGE = re.compile(r".+\.(tiff?|jp2|jpe?g|png|ntf|dim)", re.IGNORECASE)


def format_line(table: Table) -> list[str] | None:
    letters = next((found[1] for line in table.remarks if (found := FORMAT_LINE.fullmatch(line))), None)
    return [_MICMAC.get(each, SKIPPED) for each in letters.replace("_", " ").split()] if letters else None


def ground_layout(table: Table, rows: list[Row]) -> list[str]:
    """Id, two coordinates and a height, with a role or sigmas as we write them, or with a description.

    Which coordinate is the easting is left for the scenes to confirm.
    """
    width, first = max(len(row.cells) for row in rows), rows[0].cells
    if layout := format_line(table) or _with_pixels(rows):
        return _padded(layout, width)
    if len(first) > 3 and all(map(is_numeral, first[:3])) and _is_words(rows, 3) and "." in first[0]:
        return _padded(["x", "y", "z", "id"], width)
    has_role = any(
        len(row.cells) > 1 and row.cells[1][:1].isalpha() and role_of(row.cells[1]) for row in rows
    )
    layout = [name for name in GROUND_COLUMNS if has_role or name != "role"]
    start, rest = layout.index("x"), layout.index("sigma_xy")
    if _is_words(rows, rest) or (width == rest + 1 and all(map(str.isdigit, _column(rows, rest)))):
        is_role = not has_role and all(map(role_of, _column(rows, rest)))
        layout = _padded([*layout[:rest], *["role"] * is_role], width)
    elif width == rest + 3 and not _is_words(rows, rest + 2):
        layout[rest:] = "sigma_x", "sigma_y", "sigma_z"
    elif width not in (rest, rest + 2):
        raise table.error(rows[0], f"{width} columns with no header are ambiguous; add one such as id,x,y,z")
    layout = layout[:width]
    if angles := [cell for cell in _column(rows, start) if is_angle(cell)]:
        if not any(letter in angles[0] for letter in "NSEW"):
            raise table.error(
                rows[0], "nothing says which angle is the latitude; add a header such as id,lon,lat,z"
            )
        layout[start : start + 2] = ("lat", "lon") if set(angles[0]) & set("NS") else ("lon", "lat")
    return layout


def measurement_layout(table: Table, rows: list[Row]) -> list[str]:
    width = max(4, *(len(row.cells) for row in rows))
    if layout := _with_pixels(rows):
        return _padded([name if name in MEASUREMENT_COLUMNS else SKIPPED for name in layout], width)
    if all(map(_IMAGE.fullmatch, _column(rows, 0))):  # Pix4D's marks, whose fifth value is a zoom level
        return _padded(["scene", "id", "col", "row"], width)
    return list(MEASUREMENT_COLUMNS[:width])


def _with_pixels(rows: list[Row]) -> list[str] | None:
    """OpenDroneMap's order, in which the id may be left out."""
    first = rows[0].cells
    if len(first) < 6 or is_numeral(first[5]) or not all(is_numeral(first[i]) for i in (0, 1, 3, 4)):
        return None
    return list(_ODM[: max(len(row.cells) for row in rows)])


def _column(rows: list[Row], index: int) -> list[str]:
    return [row.cells[index] for row in rows if index < len(row.cells) and row.cells[index].strip("-")]


def _is_words(rows: list[Row], index: int) -> bool:
    return not all(map(is_numeral, _column(rows, index)))


def _padded(layout: list[str], width: int) -> list[str]:
    return [*layout, *[SKIPPED] * (width - len(layout))]
