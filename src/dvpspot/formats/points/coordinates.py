"""Each row's coordinates, from whichever of a list's columns hold them, and what they are counted from."""

import re
from dataclasses import dataclass, replace
from functools import cache

from dvpspot.formats import numerals
from dvpspot.formats.points.columns import (
    GROUND,
    HEIGHTS,
    METRES,
    geoid_of,
    is_unit,
    meanings,
    unit_of,
    words_of,
)
from dvpspot.formats.points.sheet import ListLayout, Sheet
from dvpspot.formats.points.statements import Statement, beside, stated
from dvpspot.formats.tables import Row

_ABOUT = re.compile(
    r"(crs|srs|srid|wkid|epsg|cs|coord(inate)?(reference)?sys(tem)?|projection|(horizontal|geodetic|map)?datum"
    r"|(utm)?zone|heights|(vertical|height|z)(datum|crs|ref(erence)?|system|type|units?)|geoid(model)?|(linear)?units?)"
    r"(name|code)?"
)
_SAME_HEIGHT = 0.05


@dataclass(frozen=True)
class Place:
    x: float | None
    y: float | None
    z_m: float | None
    angles: bool  # x and y are a longitude and a latitude
    said: Statement  # of the columns that were read
    also: tuple[float, float] | None = None  # the longitude and latitude beside an easting and northing


def _is_plain(word: str) -> bool:
    """Whether a word of a height's title says nothing of what it is above."""
    return is_unit(word) or word in ("us", "survey", "in") or bool(meanings(Row(0, (word,)), GROUND))


def plan_scale(unit: str | None, crs_unit_m: float) -> float:
    """From a list's unit of x and y to its CRS's. Plain feet are the CRS's own, if it has any."""
    if unit is None or abs(METRES[unit] / crs_unit_m - 1) < (1e-4 if unit == "ft" else 1e-9):
        return 1.0
    return METRES[unit] / crs_unit_m


class Coordinates:
    def __init__(self, sheet: Sheet, layout: ListLayout) -> None:
        self._sheet, self._layout = sheet, layout
        named = sheet.columns.keys()
        self._lon, self._lat = (f"{axis}_dms" if f"{axis}_dms" in named else axis for axis in ("lon", "lat"))
        self._pairs = [pair for pair in (("x", "y"), (self._lon, self._lat)) if named >= set(pair)]
        self.heights = [meaning for meaning in HEIGHTS if meaning in named]
        if not self._pairs and (named & {"x", "y", "lon", "lat"} or not self._only_heights()):
            sheet.require(*(("lon", "lat") if named & {"lon", "lat"} else ("x", "y")))
        self._xy_are_angles = "x" in named and (
            unit_of(sheet.title("x")) == "degrees"
            or any(numerals.is_angle(sheet.text(row, "x")) for row in sheet.rows)
        )
        for pair in self._pairs:
            for axis in pair:
                sheet.require_unit(axis, *(("degrees",) if self._are_angles(pair) else METRES))
        for meaning in self.heights:
            sheet.require_unit(meaning, *METRES)
        if not layout.columns:
            self._refuse_whole_degrees()
        self._whole = stated(sheet.remarks).over(
            Statement() if sheet.table.is_layer else beside(sheet.table.path)
        )
        self._about = [
            i for i, title in enumerate(sheet.titles) if _ABOUT.fullmatch("".join(words_of(title)))
        ]
        self._said = cache(self._statement)
        self._z_is_geoid = "z_ellipsoid" in named and any(map(self._heights_differ, sheet.rows))

    def _refuse_whole_degrees(self) -> None:
        """Their minutes are then in the next column, under a title that is not known."""
        sheet = self._sheet
        for axis in sheet.columns.keys() & {"lon", "lat"}:
            after = sheet.columns[axis] + 1
            pairs = [row.cells[after - 1 : after + 1] for row in sheet.rows if len(row.cells) > after]
            are_whole = all(cell.lstrip("-").isdigit() for pair in pairs for cell in pair[:1])
            unread = after < len(sheet.titles) and after not in sheet.columns.values()
            if pairs and are_whole and unread and all(numerals.is_numeral(pair[1]) for pair in pairs):
                raise sheet.header_error(
                    f"'{sheet.title(axis)}' holds whole degrees; if minutes and seconds follow, "
                    f"call them {axis}_min and {axis}_sec (--columns)"
                )

    def _only_heights(self) -> bool:
        return bool(self.heights) and len(self._sheet.columns) == len(self._sheet.titles)

    def _are_angles(self, pair: tuple[str, str]) -> bool:
        return pair != ("x", "y") or self._xy_are_angles

    def _heights_differ(self, row: Row) -> bool:
        plain, ellipsoid = (self._sheet.number(row, meaning) for meaning in ("z", "z_ellipsoid"))
        return plain is not None and ellipsoid is not None and abs(plain - ellipsoid) > _SAME_HEIGHT

    def of(self, row: Row) -> Place:
        """Map coordinates win over angles, and a height whose reference is known over one whose is not."""
        sheet = self._sheet
        filled = [(pair, xy) for pair in self._pairs if (xy := self._plan(row, pair))]
        if len(filled) == 2 and filled[0][1] == (0, 0):  # a receiver's word for no projection
            del filled[0]
        pair, (x, y) = filled[0] if filled else (None, (None, None))
        about = tuple(row.cells[index] if index < len(row.cells) else "" for index in self._about)
        heights = [
            (z, self._said(about, pair, meaning))
            for meaning in self.heights
            if (z := sheet.number(row, meaning)) is not None
        ]
        z, said = min(heights, key=lambda each: self._rank(each[1]), default=(None, None))
        said = said or self._said(about, pair, None)
        if z is not None:
            z *= METRES[self._layout.height_unit or said.height_unit or "m"]
        angles = pair is not None and self._are_angles(pair)
        return Place(x, y, z, angles, said, filled[1][1] if len(filled) == 2 else None)

    def _rank(self, said: Statement) -> tuple[bool, bool]:
        """The column that the user's word fits comes first."""
        wanted = self._layout.heights
        kind = said.heights == "ellipsoid"
        return bool(wanted) and kind != (wanted == "ellipsoid"), said.heights is None

    def _plan(self, row: Row, pair: tuple[str, str]) -> tuple[float, float] | None:
        sheet, angles = self._sheet, self._are_angles(pair)
        x, y = (
            self._angle(row, axis, sides) if angles else sheet.number(row, axis)
            for axis, sides in zip(pair, ("EW", "NS"), strict=True)
        )
        if x is None and y is None:
            return None
        if x is None or y is None:
            name = sheet.text(row, "id")
            raise sheet.table.error(row, f"point '{name}' has only one of {pair[0]} and {pair[1]}")
        if angles and not -180 <= x <= 360:
            raise sheet.cell_error(row, pair[0], "is not a longitude in degrees")
        if angles and abs(y) > 90:
            raise sheet.cell_error(row, pair[1], "is not a latitude in degrees")
        return x, y

    def _angle(self, row: Row, meaning: str, sides: str) -> float | None:
        sheet, axis = self._sheet, meaning.removesuffix("_dms")
        if sheet.is_blank(row, meaning):
            return None
        cells = [sheet.text(row, name) for name in (meaning, f"{axis}_min", f"{axis}_sec")]
        for part in (f"{axis}_min", f"{axis}_sec"):
            if part in sheet.columns and sheet.is_blank(row, part):
                raise sheet.cell_error(row, part, "is not a number; write 0 if that is meant")
        side = sheet.text(row, f"{axis}_side")[:1].upper()
        if not side and not re.match(r"[-−–]|.*[NSEW]", cells[0]):  # as in "Longitude (W)"
            remark = re.search(r"(?i)[(\[ _°](w|west|s|south)[)\]]?$", sheet.title(meaning))
            side = remark[1][0].upper() if remark else ""
        written = tuple(cells)
        try:
            if meaning != axis:
                cells[0] = numerals.unpacked(cells[0])
            return numerals.degrees(numerals.joined_angle(cells, side), sides)
        except ValueError as error:
            shown = " ".join(" ".join(written).split())[:40]
            raise sheet.table.error(row, f"{sheet.title(meaning)} '{shown}' {error}") from error

    def _statement(self, about: tuple[str, ...], pair: tuple[str, str] | None, z: str | None) -> Statement:
        """A column's own title counts first, then the row's cells, then the file's titles."""
        sheet = self._sheet
        labels = (sheet.titles[index] for index in self._about)
        lines = [
            f"EPSG:{cell}" if re.fullmatch(r"\d{4,6}(\+\d+)?", cell) else f"{label}: {cell}"
            for label, cell in zip(labels, about, strict=True)
            if cell
        ]
        said = stated(lines).over(self._whole)
        if pair:
            title = sheet.title(pair[0])
            own, unit = stated([title]), None if self._are_angles(pair) else unit_of(title)
            if unit and unit_of(sheet.title(pair[1])) not in (None, unit):
                raise sheet.header_error(f"'{title}' and '{sheet.title(pair[1])}' are in different units")
            hint = own.plan_hint if re.search(r"\d", title) else None  # "UTM X" adds nothing
            said = Statement(own.projected, own.geographic, plan_unit=unit, plan_hint=hint).over(said)
        if z is None:
            return replace(said, heights=None, sea_level=None, height_hint=None, unit_hint=None)
        title = sheet.title(z)
        coded = stated(re.findall(r"(?i)epsg\W*\d+", title))
        own = Statement(
            heights=coded.heights, sea_level=coded.sea_level, height_unit=unit_of(title) or coded.height_unit
        )
        if z == "z":  # the user may have called it so, whatever its title says
            z = next(iter(meanings(Row(0, (title,)), GROUND)), z)
        if z == "z_ellipsoid":
            own = replace(own, heights="ellipsoid")
        elif z == "z_geoid" or self._z_is_geoid:
            own = replace(own, heights=geoid_of(title) or coded.heights, sea_level=title)
        elif re.search(r"(?i)[(\[]", title) and not all(map(_is_plain, words_of(title)[1:])):
            own = replace(own, height_hint=title)
        elif "z_ellipsoid" in sheet.columns:
            own = replace(own, height_hint=f"{title}, beside {sheet.title('z_ellipsoid')}")
        return own.over(said)
