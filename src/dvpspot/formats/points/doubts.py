"""Sentences on what a list only hints at, each with the option that settles it."""

from collections.abc import Collection
from dataclasses import dataclass

from dvpspot.formats import numerals
from dvpspot.formats.points.coordinates import Place
from dvpspot.formats.points.sheet import Sheet

_SURE_OF_PACKING = 5  # points: decimal degrees pass for packed ones at most one time in three


@dataclass(frozen=True)
class Assumed:
    """The titles of what was taken for want of a statement. None for what the user has settled."""

    crs: str | None
    heights: str | None
    metres: bool


def hints(name: str, place: Place, assumed: Assumed) -> list[str]:
    said, notes, has_z = place.said, [], place.z_m is not None
    if said.plan_hint and assumed.crs and place.x is not None:
        notes.append(
            f"{name} says '{said.plan_hint}', which settles no CRS: {assumed.crs} is assumed. "
            "If it is another, give --crs."
        )
    if said.height_hint and assumed.heights and has_z and not (said.heights or said.sea_level):
        notes.append(
            f"{name} says '{said.height_hint}', which does not settle what its heights are above: "
            f"the {assumed.heights} is assumed. If it is another, give --heights."
        )
    feet = said.unit_hint or ("ft" in (said.plan_unit or "") and said.plan_unit)
    if feet and assumed.metres and has_z and not said.height_unit:
        notes.append(
            f"{name} mentions feet ('{feet}'), but gives no unit for its heights: metres are assumed. "
            "If they are feet, give --height-unit ft or us-ft."
        )
    return notes


def packing(sheet: Sheet, places: Collection[Place]) -> list[str]:
    """Nothing in 40.5456083 says whether it is 40°54'56.083", but decimals seldom all fit that form."""
    angles = [place for place in places if place.angles]
    meanings = ("lon", "lat") if "lon" in sheet.columns else ("x", "y")
    if not angles or any(each[:4] in ("lon_", "lat_") and "side" not in each for each in sheet.columns):
        return []
    cells = [text for row in sheet.rows for each in meanings if (text := sheet.text(row, each))]
    try:
        fits = all(
            not numerals.is_angle(cell) and numerals.degrees(numerals.unpacked(cell), "") is not None
            for cell in cells
        )
    except ValueError:
        return []
    remarks = " ".join(sheet.table.remarks).lower()
    if fits and (len(angles) >= _SURE_OF_PACKING or "mmss" in remarks or "dms" in remarks):
        return [
            f"The angles of {sheet.table.path} are read as decimal degrees, but all would fit DD.MMSS: "
            "if they are that, call their columns lon_dms and lat_dms (--columns)."
        ]
    return []
