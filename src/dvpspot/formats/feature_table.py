"""A table of features, however it was saved, rewritten as the CSV that GDAL reads without loss."""

import csv
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from pyproj import CRS

from dvpspot.errors import DvpspotError
from dvpspot.formats import numerals, tables
from dvpspot.formats.points.columns import GROUND, METRES, meanings, named_columns, titles
from dvpspot.formats.points.coordinates import Coordinates, Place
from dvpspot.formats.points.sheet import ListLayout, Sheet, data_of
from dvpspot.formats.points.statements import Statement, definition_lines, stated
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
    if not layer.own:
        layer.crs, layer.heights = facts.crs or layer.crs, facts.heights
        layer.z_unit_m, layer.drawing_unit = facts.z_unit_m, facts.drawing_unit
        layer.notes += facts.notes
    return [layer]


def _is_large(path: Path) -> bool:
    return path.stat().st_size > tables.MAX_BYTES or path.read_bytes().count(b"\n") >= tables.MAX_LINES


def _tidy(path: Path, copy: Path) -> Layer:
    """Write `copy`, with a first column of WKT. Returns what the table says of its coordinates."""
    csv.field_size_limit(tables.MAX_BYTES)  # a cell may hold a whole coastline
    sidecar = path.with_suffix(".csvt")
    types = re.findall(r'[^,;"\s]+', decode(tables.file_bytes(sidecar))) if sidecar.is_file() else []
    sheet, facts = _sheet(path, types), Layer(path.name, None)
    if commented := sum(
        row.commented and len(row.cells) > 1 and row.numerals > 1 for row in sheet.table.rows
    ):
        facts.notes.append(f"{commented} row(s) of {path.name} start like comments, and are left out.")
    rows = list(sheet.records())
    if rows and rows[-1].cells[0].lower().rstrip(":") in ("total", "totals", "sum"):
        facts.notes.append(f"The last row of {path.name} holds totals, and is left out.")
        del rows[-1]
    shapes = (_shapes if "wkt" in sheet.columns else _points)(sheet, rows, facts)
    kept = [index for index in range(len(sheet.titles)) if index not in sheet.columns.values()]
    types = [kind if kind.lower() not in _BY_TYPE else "String" for kind in types]
    types += ["String"] * len(sheet.titles)
    with copy.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_ALL)
        writer.writerow(["WKT", *(sheet.titles[index] for index in kept), *[""] * (not kept)])
        for row, shape in zip(rows, shapes, strict=True):
            cells = [*row.cells, *[""] * len(sheet.titles)]
            values = [_plain(cells[index], types[index]) for index in kept]
            writer.writerow([shape, *values, *[""] * (not kept)])
    copy.with_suffix(".csvt").write_text(
        ",".join(["WKT", *(types[index] for index in kept)]), encoding="utf-8"
    )
    return facts


def _sheet(path: Path, types: list[str]) -> Sheet:
    typed = {_BY_TYPE[kind.lower()]: index for index, kind in enumerate(types) if kind.lower() in _BY_TYPE}

    def is_header(row: Row) -> bool:
        found = {meaning.partition("_")[0] for meaning in meanings(row, GROUND)}
        named = {"x", "y"} <= found or {"lon", "lat"} <= found or any(c.lower() in _SHAPES for c in row.cells)
        return not row.numerals and (named or (bool(typed) and len(row.cells) == len(types)))

    table = read_table(path, is_header, numeric=False, set_aside=definition_lines)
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
    shown, taken = list(names), set[str]()
    # A plain x, y or z outranks a synonym such as 'height', which may be that of a tree.
    for index in sorted(range(len(names)), key=lambda index: names[index].lower() not in _AXES):
        for meaning in meanings(Row(0, (names[index],)), GROUND):
            if meaning in taken or meaning.partition("_")[0] not in _AXES:
                shown[index] = "attribute"
            taken.add(meaning)
    found = named_columns(table, replace(table.header, cells=tuple(shown)), GROUND)
    found |= {axis: index for axis, index in typed.items() if axis in _AXES and index not in found.values()}
    axes = {meaning.partition("_")[0] for meaning in found}
    if not (axes >= {"x", "y"} or axes >= {"lon", "lat"}):
        raise table.error(table.header, "no column holds WKT, and none hold x and y, or lon and lat")
    return found


def _shapes(sheet: Sheet, rows: list[Row], facts: Layer) -> list[str]:
    shapes, codes = [], set[str]()
    for row in rows:
        text = sheet.text(row, "wkt")
        shape = _WKT.fullmatch(text)
        if text and (not shape or text.count("(") != text.count(")")):
            raise sheet.cell_error(row, "wkt", "is not whole WKT; a spreadsheet cuts a long cell short")
        if shape and shape[1]:
            codes.add(f"EPSG:{shape[1]}")
            if len(codes) > 1:
                raise sheet.cell_error(row, "wkt", "is not in the CRS of the rows above it")
        shapes.append(shape[2] if shape else "")
    said = stated([*codes, *sheet.remarks])
    _take(facts, said, said.projected or said.geographic, said)
    return shapes


def _points(sheet: Sheet, rows: list[Row], facts: Layer) -> list[str]:
    """Read as a point list is, but the heights stay in their own unit."""
    coordinates = Coordinates(sheet, ListLayout(height_unit="m"))
    shapes, plan, upright = [], None, None
    for row in rows:
        place = coordinates.of(row)
        if place.x is None:
            shapes.append("")
            continue
        plan = plan or place
        upright = upright or (place if place.z_m is not None else None)
        if _plan_of(place) != _plan_of(plan) or (
            upright and place.z_m is not None and _heights_of(place) != _heights_of(upright)
        ):
            raise sheet.table.error(
                row, "its coordinates are not in the system of the rows above; split the file"
            )
        xy = f"{place.x!r} {place.y!r}"
        shapes.append(f"POINT ({xy})" if place.z_m is None else f"POINT Z ({xy} {place.z_m!r})")
    if plan:
        _take(facts, plan.said, _plan_of(plan)[0], (upright or plan).said)
    return shapes


def _plan_of(place: Place) -> tuple[str | None, str | None]:
    said = place.said
    if not place.angles:
        return said.projected or said.geographic, said.plan_unit
    datum = CRS(said.projected).geodetic_crs if said.projected else None
    return said.geographic or (datum.to_wkt() if datum else "EPSG:4326"), None


def _heights_of(place: Place) -> tuple[str | None, ...]:
    return place.said.heights, place.said.sea_level, place.said.height_unit


def _take(facts: Layer, plan: Statement, crs: str | None, upright: Statement) -> None:
    facts.crs = None if plan.fault else crs
    facts.heights = upright.heights or (upright.sea_level and f"'{upright.sea_level}' geoid")
    facts.z_unit_m = METRES[upright.height_unit] if upright.height_unit else None
    if plan.plan_unit:
        facts.drawing_unit = plan.plan_unit, METRES[plan.plan_unit]
        facts.z_unit_m = facts.z_unit_m or (None if "ft" in plan.plan_unit else 1.0)
    hints = {
        "--crs": not facts.crs and plan.plan_hint,
        "--heights": not facts.heights and upright.height_hint,
        "--height-unit": not facts.z_unit_m and upright.unit_hint,
    }
    facts.notes += [f"{facts.name} {plan.fault}."] if plan.fault else []
    facts.notes += [
        f"{facts.name} says '{hint}', which is not acted on: {option} settles it."
        for option, hint in hints.items()
        if hint
    ]


def _plain(cell: str, kind: str) -> str:
    is_real = kind.lower().startswith("real") and numerals.is_numeral(cell) and "." not in cell
    return cell.replace(",", ".") if is_real else cell
