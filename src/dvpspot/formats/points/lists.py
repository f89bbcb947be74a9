"""Lists of ground points and of image measurements."""

from collections.abc import Iterable
from contextlib import suppress
from math import sqrt
from pathlib import Path
from typing import TypeVar

from dvpspot.errors import DvpspotError
from dvpspot.formats import numerals
from dvpspot.formats.csv_output import write_table
from dvpspot.formats.points.columns import GROUND, MEASUREMENTS, METRES, is_own, role_of, unit_of
from dvpspot.formats.points.coordinates import Coordinates, Place
from dvpspot.formats.points.orders import (
    GROUND_COLUMNS,
    MEASUREMENT_COLUMNS,
    format_line,
    ground_layout,
    measurement_layout,
)
from dvpspot.formats.points.sheet import ListLayout, Sheet
from dvpspot.formats.tables import Row, Table
from dvpspot.orientation.points import (
    DEFAULT_SIGMA_PX,
    DEFAULT_SIGMA_XY_M,
    DEFAULT_SIGMA_Z_M,
    GroundPoint,
    Measurement,
    Role,
)

PIXEL_ORIGINS = (0.0, 0.5, 1.0)
_SIGMAS = ("sigma", "sigma_xy", "sigma_x", "sigma_y", "sigma_z")
_SUMMARIES = ("total", "totals", "sum", "mean", "average", "rms", "rmse")
_AS_FOUND = ListLayout()
Record = TypeVar("Record", GroundPoint, Measurement)


class GroundPoints(list[GroundPoint]):
    """x and y are as the file has them, and z is in metres. `places` has each one's system, by id."""

    def __init__(self, sheet: Sheet) -> None:
        super().__init__()
        self.sheet = sheet
        self.places: dict[str, Place] = {}
        self.measurements: list[Measurement] = []  # where pixels stand beside the coordinates
        self.has_ids = "id" in sheet.columns  # else they are numbered
        self.order_is_guessed = False  # nothing says which of x and y comes first

    @property
    def geographic(self) -> bool:
        """Whether the file itself says that x and y are longitude and latitude."""
        return {place.angles for place in self.places.values() if place.x is not None} == {True}


def read_ground_points(path: Path, layout: ListLayout = _AS_FOUND, pixel_origin: float = 0.0) -> GroundPoints:
    sheet = Sheet.read(Path(path), GROUND, ground_layout, layout)
    found, has_pixels = GroundPoints(sheet), sheet.columns.keys() >= {"scene", "col", "row"}
    if not (has_pixels or sheet.table.is_layer):
        sheet.require("id")
    coordinates = Coordinates(sheet, layout)
    if not (coordinates.heights or layout.columns or sheet.table.is_layer):
        _refuse_unnamed_heights(sheet)
    for meaning in filter(lambda name: is_own(sheet.title(name)), _SIGMAS):
        sheet.require_unit(meaning, *METRES)
    points, rays, numbers = [], [], dict[object, str]()
    for row in sheet.records():
        place = coordinates.of(row)
        name = sheet.name(row, "id") if found.has_ids else numbers.setdefault(place, str(len(numbers) + 1))
        points.append((row, _ground_point(sheet, row, name, place, layout)))
        found.places[name] = place
        if has_pixels and sheet.text(row, "scene"):
            rays.append((row, _measurement(sheet, row, name, pixel_origin, DEFAULT_SIGMA_PX)))
    found += once_each(sheet.table, points)
    found.measurements = once_each(sheet.table, rays)
    found.order_is_guessed = order_is_guessed(sheet, layout) and not has_pixels
    return found


def order_is_guessed(sheet: Sheet, layout: ListLayout) -> bool:
    return "x" in sheet.columns and not (sheet.table.header or layout.columns or format_line(sheet.table))


def read_measurements(
    path: Path, pixel_origin: float = 0.0, layout: ListLayout = _AS_FOUND
) -> list[Measurement]:
    """`pixel_origin` is what the file calls the centre of the top-left pixel."""
    _check_origin(path, pixel_origin)
    sheet = Sheet.read(Path(path), MEASUREMENTS, measurement_layout, layout)
    sheet.require("id", "scene", "col", "row")
    for meaning in ("col", "row", "sigma"):
        sheet.require_unit(meaning, "px")
    rays = []
    for row in sheet.records():
        name, sigma = sheet.name(row, "id"), sheet.sigma(row, "sigma") or DEFAULT_SIGMA_PX
        rays.append((row, _measurement(sheet, row, name, pixel_origin, sigma)))
    return once_each(sheet.table, rays)


def write_ground_points(
    path: Path,
    points: Iterable[GroundPoint],
    geographic: bool | None = None,
    system: tuple[str, str] | tuple[()] = (),
) -> None:
    """Geographic points get the columns lon and lat; by default, those that were read as such.

    `system` is a CRS and a height reference, for two last columns: a first line would break scripts.
    """
    if geographic is None:
        geographic = isinstance(points, GroundPoints) and points.geographic
    names = {"x": "lon", "y": "lat"} if geographic else {}
    header = [*(names.get(name, name) for name in GROUND_COLUMNS), *("crs", "heights")[: len(system)]]
    write_table(
        path, header, ((p.id, p.role, p.x, p.y, p.z, p.sigma_xy_m, p.sigma_z_m, *system) for p in points)
    )


def write_measurements(path: Path, measurements: Iterable[Measurement], pixel_origin: float = 0.0) -> None:
    _check_origin(path, pixel_origin)
    rows = ((m.id, m.scene, m.col + pixel_origin, m.row + pixel_origin, m.sigma_px) for m in measurements)
    write_table(path, MEASUREMENT_COLUMNS, rows)


def _check_origin(path: Path, pixel_origin: float) -> None:
    if pixel_origin not in PIXEL_ORIGINS:
        raise DvpspotError(f"The pixel origin of {path} must be 0, 0.5 or 1, not {pixel_origin}.")


def _refuse_unnamed_heights(sheet: Sheet) -> None:
    for index, title in enumerate(sheet.titles):
        cells = [row.cells[index] for row in sheet.rows if index < len(row.cells) and row.cells[index]]
        if index not in sheet.columns.values() and cells and all(map(numerals.is_numeral, cells)):
            raise sheet.header_error(
                f"no column is named z; if '{title}' is the height rename it, else remove it"
            )


def _ground_point(sheet: Sheet, row: Row, name: str, place: Place, layout: ListLayout) -> GroundPoint:
    if name.lower().rstrip(":") in _SUMMARIES:
        raise sheet.cell_error(row, "id", "looks like a spreadsheet's summary row; remove or rename it")
    if place.x is None and place.z_m is None:
        raise sheet.table.error(row, f"'{name}' has no coordinates; start a comment with #")
    unit = layout.height_unit or place.said.height_unit or "m"
    (*both, last), (plan, *_), (x, *_), (y, *_), (up, *_) = (_sigmas_m(sheet, row, n, unit) for n in _SIGMAS)
    by_axis = sqrt((x * x + y * y) / 2) if x and y else x or y
    # A receiver's horizontal figure is that of both axes together.
    plan = (plan or by_axis) if is_own(sheet.title("sigma_xy")) else (by_axis or plan)
    sigmas = plan or (both[0] if both else last) or DEFAULT_SIGMA_XY_M, up or last or DEFAULT_SIGMA_Z_M
    return GroundPoint(name, _role(sheet, row), place.x, place.y, place.z_m, *sigmas)


def _role(sheet: Sheet, row: Row) -> Role:
    text = sheet.text(row, "role")
    if sheet.title("role").lower() == "enable":  # Metashape's check points are its markers that are off
        return "check" if text.lower() in ("0", "false") else "control"
    if role := role_of(text):
        return role
    raise sheet.cell_error(row, "role", "is neither control nor check")


def _sigmas_m(sheet: Sheet, row: Row, meaning: str, unit: str) -> list[float | None]:
    """One, or Metashape's plan/height. Other programs write zero or a word where they have no figure."""
    title = sheet.title(meaning)
    if not title:
        return [None]
    scale = METRES.get(unit_of(title) or ("m" if is_own(title) else unit), 0.0)
    if is_own(title):
        sigma = sheet.sigma(row, meaning)
        return [sigma and sigma * scale]
    with suppress(ValueError):
        parts = sheet.text(row, meaning).replace(",", ".").split("/")
        return [max(numerals.number(part, "."), 0.0) * scale for part in parts]
    return [None]


def _measurement(sheet: Sheet, row: Row, name: str, pixel_origin: float, sigma_px: float) -> Measurement:
    scene, col, line = sheet.name(row, "scene"), sheet.number(row, "col"), sheet.number(row, "row")
    if col is None or line is None:
        raise sheet.table.error(row, f"point '{name}' has no {'col' if col is None else 'row'}")
    return Measurement(name, scene, col - pixel_origin, line - pixel_origin, sigma_px)


def once_each(table: Table, records: Iterable[tuple[Row, Record]]) -> list[Record]:
    """An exact repeat is dropped; one with other values is an error."""
    seen: dict[tuple[str, str], tuple[Row, Record]] = {}
    for row, record in records:
        place = f" in '{record.scene}'" if isinstance(record, Measurement) else ""
        first_row, first = seen.setdefault((record.id, place), (row, record))
        if first != record:
            raise table.error(row, f"point '{record.id}'{place} has other values on line {first_row.line}")
    return [record for _, record in seen.values()]
