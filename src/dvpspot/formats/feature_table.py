"""A table of features, however it was saved, rewritten as the CSV that GDAL reads without loss."""

import csv
import re
from collections.abc import Collection
from pathlib import Path
from tempfile import TemporaryDirectory

from dvpspot.errors import DvpspotError
from dvpspot.formats import numerals, tables
from dvpspot.formats.points.columns import GROUND, meanings, titles, unit_of
from dvpspot.formats.points.sheet import Sheet, data_of
from dvpspot.formats.tables import Row, Table, read_table
from dvpspot.formats.text import decode
from dvpspot.formats.vectors.layer import Layer
from dvpspot.formats.vectors.reading import read_layers

_SUFFIXES = (".csv", ".tsv")
_SHAPES = ("wkt", "_wktgeom", "wkt_geom", "geometry", "geom", "the_geom", "shape")
_WKT = re.compile(r"(?i)(?:SRID=(\d+);)?([a-z ]+(?:\(.*|EMPTY))", re.DOTALL)
_BY_TYPE = {"wkt": "wkt", "coordx": "x", "point(x)": "x", "coordy": "y", "point(y)": "y", "coordz": "z"}
_AXES = ("x", "y", "z", "lon", "lat")


def read_features(
    path: Path, names: Collection[str] | None = None, heights_named: bool = False
) -> list[Layer]:
    """As `read_layers`, which serves all but tables. A very large one goes to GDAL as it is."""
    if path.suffix.lower() not in _SUFFIXES or not path.is_file() or _is_large(path):
        return read_layers(path, names, heights_named)
    with TemporaryDirectory() as folder:
        facts = _tidy(path, copy := Path(folder, f"{path.stem}.csv"))
        (layer,) = read_layers(path, names, copy=copy)
    layer.crs, layer.heights = layer.crs or facts.crs, layer.heights or facts.heights
    layer.z_unit_m = layer.z_unit_m or facts.z_unit_m
    layer.notes += facts.notes
    return [layer]


def _is_large(path: Path) -> bool:
    return path.stat().st_size > tables.MAX_BYTES or path.read_bytes().count(b"\n") >= tables.MAX_LINES


def _tidy(path: Path, copy: Path) -> Layer:
    """Write `copy`, with a first column of WKT. Returns what the table says of its coordinates."""
    csv.field_size_limit(tables.MAX_BYTES)  # a cell may hold a whole coastline
    sidecar = path.with_suffix(".csvt")
    types = re.findall(r'[^,;"\s]+', decode(tables.file_bytes(sidecar))) if sidecar.is_file() else []
    sheet, facts = _sheet(path, types), Layer(path.stem, None)
    if commented := sum(
        row.commented and len(row.cells) > 1 and row.numerals > 1 for row in sheet.table.rows
    ):
        facts.notes.append(f"{commented} row(s) of {path.name} start like comments, and are left out.")
    _read_titles(sheet, facts)
    kept = [index for index in range(len(sheet.titles)) if index not in sheet.columns.values()]
    types = [kind if kind.lower() not in _BY_TYPE else "String" for kind in types]
    types += ["String"] * len(sheet.titles)
    with copy.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_ALL)
        writer.writerow(["WKT", *(sheet.titles[index] for index in kept), *[""] * (not kept)])
        for row in sheet.records():
            if row is sheet.rows[-1] and row.cells[0].lower().rstrip(":") in ("total", "totals", "sum"):
                facts.notes.append(f"The last row of {path.name} holds totals, and is left out.")
                continue
            cells = [*row.cells, *[""] * len(sheet.titles)]
            values = [_plain(cells[index], types[index]) for index in kept]
            writer.writerow([_shape(sheet, row, facts), *values, *[""] * (not kept)])
    copy.with_suffix(".csvt").write_text(
        ",".join(["WKT", *(types[index] for index in kept)]), encoding="utf-8"
    )
    return facts


def _sheet(path: Path, types: list[str]) -> Sheet:
    typed = {_BY_TYPE[kind.lower()]: index for index, kind in enumerate(types) if kind.lower() in _BY_TYPE}

    def is_header(row: Row) -> bool:
        found = meanings(row, GROUND)
        named = {"x", "y"} <= found or {"lon", "lat"} <= found or any(c.lower() in _SHAPES for c in row.cells)
        return not row.numerals and (named or (bool(typed) and len(row.cells) == len(types)))

    table = read_table(path, is_header, numeric=False)
    if table.header is None:
        raise DvpspotError(f"{path} has no header that names a column WKT, or x and y, or lon and lat.")
    table, rows = data_of(table, any_header=True)
    assert table.header
    names = titles(table, table.header)
    return Sheet(table, _columns(table, names, rows, typed), rows, names)


def _columns(table: Table, names: list[str], rows: list[Row], typed: dict[str, int]) -> dict[str, int]:
    """Of the geometry. Any other is an attribute, even if it is a second height."""
    assert table.header

    def cells(index: int) -> list[str]:
        return [row.cells[index] for row in rows if index < len(row.cells) and row.cells[index]]

    shapes = [i for i, name in enumerate(names) if name.lower() in _SHAPES or i == typed.get("wkt")]
    if shapes := [index for index in shapes if any(map(_WKT.fullmatch, cells(index)[:100]))]:
        return {"wkt": shapes[0]}
    found: dict[str, int] = {}
    # A plain x, y or z outranks a synonym such as 'height', which may be that of a tree.
    for index in sorted(range(len(names)), key=lambda index: names[index].lower() not in _AXES):
        for meaning in meanings(Row(0, (names[index],)), GROUND).intersection(_AXES):
            if cells(index):
                found.setdefault(meaning, index)
    found |= {axis: index for axis, index in typed.items() if axis in _AXES and index < len(names)}
    for plan in (("x", "y"), ("lon", "lat")):
        if found.keys() >= set(plan):
            return {axis: found[axis] for axis in (*plan, "z") if axis in found}
    raise table.error(table.header, "no column holds WKT, and none hold x and y, or lon and lat")


def _read_titles(sheet: Sheet, facts: Layer) -> None:
    if "lon" in sheet.columns:
        facts.crs = "EPSG:4326"
    if "z" in sheet.columns and unit_of(sheet.titles[sheet.columns["z"]]) == "feet":
        facts.z_unit_m = 0.3048


def _shape(sheet: Sheet, row: Row, facts: Layer) -> str:
    if "wkt" in sheet.columns:
        if not (text := sheet.text(row, "wkt")):
            return ""
        if not (shape := _WKT.fullmatch(text)) or text.count("(") != text.count(")"):
            raise sheet.cell_error(row, "wkt", "is not whole WKT; a spreadsheet cuts a long cell short")
        if shape[1]:
            if facts.crs not in (None, f"EPSG:{shape[1]}"):
                raise sheet.cell_error(row, "wkt", f"is not in {facts.crs}, as the rows above it are")
            facts.crs = f"EPSG:{shape[1]}"
        return shape[2]
    x, y, *z = (_coordinate(sheet, row, axis) for axis in sheet.columns)
    if x is None or y is None:
        return ""
    return f"POINT Z ({x!r} {y!r} {z[0]!r})" if z and z[0] is not None else f"POINT ({x!r} {y!r})"


def _coordinate(sheet: Sheet, row: Row, axis: str) -> float | None:
    if axis not in ("lon", "lat") or not sheet.text(row, axis):
        return sheet.number(row, axis)
    try:
        return numerals.degrees(sheet.text(row, axis), "EW" if axis == "lon" else "NS")
    except ValueError as error:
        raise sheet.cell_error(row, axis, str(error)) from error


def _plain(cell: str, kind: str) -> str:
    is_real = kind.lower().startswith("real") and numerals.is_numeral(cell) and "." not in cell
    return cell.replace(",", ".") if is_real else cell
