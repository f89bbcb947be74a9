"""The system of each point of a ground list: by the user's word, else the file's, else the project's."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from pyproj import CRS

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.formats.points import doubts
from dvpspot.formats.points.coordinates import Place, plan_scale
from dvpspot.formats.points.lists import GroundPoints, read_ground_points
from dvpspot.formats.points.orders import GROUND_COLUMNS
from dvpspot.formats.points.sheet import ListLayout
from dvpspot.formats.points.statements import Statement, same_crs, stated
from dvpspot.geodesy.ellipsoid import to_cartesian
from dvpspot.geodesy.ground import WGS84, GroundSystem
from dvpspot.geodesy.heights import GEOIDS, HeightReference
from dvpspot.options.control import ListFrame
from dvpspot.orientation.points import GroundPoint
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import footprint

_BEYOND_SCENE_M = 10_000.0  # for the metadata's error, and for relief
_SAME_PLACE_M = 5.0  # what two datum shifts may differ by
_DEGREE_M = 111_000.0


class GroundList:
    """A list as the project takes it. `groups` have their z in metres, and x and y in their CRS's unit."""

    def __init__(self, project: ProjectStore, path: Path, frame: ListFrame, layout: ListLayout) -> None:
        self._project, self._path, self._frame = project, path, frame
        self._given = project.ground.variant(frame.crs, frame.heights).in_unit("m")
        vertical = stated([CRS(frame.crs).to_wkt()]) if frame.crs else Statement()
        self._names_heights = bool(frame.heights or vertical.heights)
        self._unit = layout.height_unit or vertical.height_unit
        heights = self._given.heights.name if self._names_heights else None
        self.read: GroundPoints = read_ground_points(
            path, replace(layout, height_unit=self._unit, heights=heights), frame.pixel_origin
        )
        self.notes = [
            *self.read.sheet.table.notes,
            *doubts.packing(self.read.sheet, self.read.places.values()),
        ]
        alike = defaultdict[object, list[GroundPoint]](list)
        for point in self.read:
            place = self.read.places[point.id]
            alike[place.said, place.angles, place.x is None, place.z_m is None].append(point)
        sheet = self.read.sheet
        expects_heights = sheet.table.is_layer or sheet.columns.keys() & {"z_geoid", "z_ellipsoid"}
        if self.read and expects_heights and all(point.z is None for point in self.read):
            self.notes.append(f"{path} has no heights: if a column holds them, call it z (--columns).")
        self.groups = [self._settled(points) for points in alike.values()]

    def _settled(self, points: list[GroundPoint]) -> tuple[GroundSystem, list[GroundPoint]]:
        places = [self.read.places[point.id] for point in points]
        system, is_assumed = self._given, False
        if places[0].x is not None:
            system, xy, is_assumed = self._plan(places)
            points = [replace(point, x=x, y=y) for point, (x, y) in zip(points, xy.tolist(), strict=True)]
        if places[0].z_m is not None:
            system = replace(system, heights=self._heights(places[0].said))
            self._check_unit(system, places[0].said)
        assumed = doubts.Assumed(
            system.crs_title if is_assumed else None,
            None if self._names_heights else system.heights.title,
            not self._unit,
        )
        self.notes += [*doubts.hints(str(self._path), places[0], assumed), *filter(None, [system.caveat])]
        return system, points

    def _plan(self, places: list[Place]) -> tuple[GroundSystem, Floats, bool]:
        """The system, the coordinates in it, and whether it had to be assumed."""
        said, angles = places[0].said, places[0].angles
        xy = np.array([(place.x, place.y) for place in places], float)
        fit_degrees = bool((np.abs(xy) <= 360).all())
        if not (angles or self._frame.crs or said.projected) and all(place.also for place in places):
            also = np.array([place.also for place in places], float)
            if said.fault or not self._agree(xy, also, said):
                self.notes.append(
                    f"The eastings and northings of {self._path} are not in {self._given.crs_title}, so its "
                    "longitudes and latitudes are read. To read the others, name their CRS (--crs)."
                )
                xy, angles, said = also, True, replace(said, fault=None)
        own = said.geographic if angles or (fit_degrees and not said.projected) else said.projected
        if angles and said.projected and not own and (datum := CRS(said.projected).geodetic_crs):
            own = datum.to_wkt()
        system, is_assumed = self._crs(own, said, angles)
        if is_assumed and fit_degrees and not system.crs.is_geographic and not said.plan_unit:
            degrees = self._given.variant(WGS84)
            orders = (xy, xy[:, ::-1])[: 1 + self.read.order_is_guessed]
            if not self._on_scenes(system, xy) and any(self._on_scenes(degrees, each) for each in orders):
                system, is_assumed = self._crs(None, said, angles=True)
        if system.crs.is_projected:
            xy = xy * self._plan_scale(system, said.plan_unit)
        if self.read.order_is_guessed:
            xy = self._ordered(system, xy)
        return system, xy, is_assumed

    def _crs(self, own: str | None, said: Statement, angles: bool) -> tuple[GroundSystem, bool]:
        path, system = self._path, self._given
        # A map projection that the user names is that of the rows that have eastings, if any do.
        if self._frame.crs and not (angles and system.crs.is_projected and not self.read.geographic):
            if angles and not system.crs.is_geographic:
                raise DvpspotError(
                    f"{path} has longitudes and latitudes, but {system.crs_title} is a map projection."
                )
            if own and not same_crs(CRS(own), system.crs):
                self.notes.append(f"{path} states {CRS(own).name}, but {system.crs_title} is used, as asked.")
            return system, False
        if said.fault:
            raise DvpspotError(f"{path} {said.fault}: name its CRS (--crs).")
        if own:
            if same_crs(CRS(own), system.crs) and not CRS(own).is_bound:
                return system, False
            self.notes.append(f"The coordinates of {path} are converted from {CRS(own).name}, as it states.")
            return system.variant(own), False
        if angles and not system.crs.is_geographic:
            self.notes.append(f"The longitudes and latitudes of {path} are taken to be WGS 84.")
            return system.variant(WGS84), True
        return system, True

    def _agree(self, xy: Floats, angles: Floats, said: Statement) -> bool:
        """Whether eastings and northings, in the project's CRS, are at the angles that stand beside them."""
        decimals = max(len(repr(value).partition(".")[2]) for value in angles.ravel().tolist())
        slack_m = _SAME_PLACE_M + _DEGREE_M * 10.0**-decimals
        found = _cartesian(self._given, xy * self._plan_scale(self._given, said.plan_unit))
        datums = [said.geographic] if said.geographic else [WGS84, self._given.crs.geodetic_crs]
        others = (_cartesian(self._given.variant(datum), angles) for datum in datums)
        return any(np.median(np.linalg.norm(found - other, axis=1)) < slack_m for other in others)

    def _plan_scale(self, system: GroundSystem, unit: str | None) -> float:
        scale = plan_scale(unit, system.crs.axis_info[0].unit_conversion_factor)
        if unit == "ft" and scale != 1:
            self.notes.append(
                f"The feet of x and y in {self._path} are taken as 0.3048 m: if not, title them US ft."
            )
        return scale

    def _ordered(self, system: GroundSystem, xy: Floats) -> Floats:
        straight, swapped = self._on_scenes(system, xy), self._on_scenes(system, xy[:, ::-1])
        is_standard = set(self.read.sheet.titles) <= set(GROUND_COLUMNS)
        if straight == swapped and (straight or not is_standard):
            raise DvpspotError(
                f"{self._path} has no header, and its points fall on the scenes in "
                f"{'both orders' if straight else 'neither order'} of x and y in {system.crs_title}: "
                f"say which comes first (--columns id,y,x,z){'' if straight else ', and its CRS (--crs)'}."
            )
        if straight >= swapped:
            return xy
        first = "latitude" if system.crs.is_geographic else "northing"
        self.notes.append(f"{self._path} is read with the {first} first: only so does it fall on the scenes.")
        return xy[:, ::-1]

    def _on_scenes(self, system: GroundSystem, xy: Floats) -> int:
        places, near = _cartesian(system, xy), np.zeros(len(xy), bool)
        for corners in self._footprints():
            centre = corners.mean(axis=0)
            reach_m = np.linalg.norm(corners - centre, axis=1).max() + _BEYOND_SCENE_M
            near |= np.linalg.norm(places - centre, axis=1) < reach_m
        return int(near.sum())

    def _footprints(self) -> Iterator[Floats]:
        for scene in self._project.scenes.delivered.values():
            lon, lat = footprint(scene.model, float(np.mean(scene.model.height_range_m))).T
            yield to_cartesian(lon, lat, 0)

    def _heights(self, said: Statement) -> HeightReference:
        path, given = self._path, self._given.heights
        if self._names_heights:
            if given.is_ellipsoid:
                differs = said.sea_level or said.heights not in (None, "ellipsoid")
            else:
                differs = said.heights not in (None, given.name, *(GEOIDS if given.is_grid_file else ()))
            if differs:
                own = f"the {HeightReference(said.heights).title}" if said.heights else "sea level"
                self.notes.append(f"{path} has heights above {own}, but the {given.title} is used, as asked.")
            return given
        if said.heights == given.name or not (said.heights or said.sea_level):
            return given
        if said.heights:
            try:
                reference = HeightReference.parse(said.heights)
            except DvpspotError as error:
                raise DvpspotError(f"{path}: {error}") from error
            self.notes.append(
                f"The heights of {path} are converted from the {reference.title}, as it states."
            )
            return reference
        if given.is_ellipsoid:
            raise DvpspotError(
                f"{path} has heights above sea level ('{said.sea_level}'), but not of which geoid: "
                "say which (--heights egm96, egm2008 or a grid file)."
            )
        self.notes.append(
            f"{path} has heights above sea level ('{said.sea_level}'): the project's {given.title} is "
            "assumed. If they are above another geoid, give --heights."
        )
        return given

    def _check_unit(self, system: GroundSystem, said: Statement) -> None:
        path, own = self._path, said.height_unit
        if self._unit and own and own != self._unit:
            self.notes.append(f"{path} has heights in {own}, but they are read in {self._unit}, as asked.")
        elif own and own != "m" and not self._unit:
            self.notes.append(f"The heights of {path} are converted from {own} to metres.")
        is_ours = tuple(self.read.sheet.titles[: len(GROUND_COLUMNS)]) == GROUND_COLUMNS
        in_feet = system.crs.is_projected and system.crs.axis_info[0].unit_conversion_factor != 1
        if in_feet and not (own or self._unit or said.plan_unit or said.unit_hint or is_ours):
            self.notes.append(
                f"{path} gives no unit for its heights: metres are assumed, though x and y are not. "
                "If they are feet, give --height-unit ft or us-ft."
            )


def _cartesian(system: GroundSystem, xy: Floats) -> Floats:
    """On the ellipsoid; NaN for what is no place on the Earth."""
    with np.errstate(invalid="ignore"), suppress(DvpspotError):
        flat = system if system.heights.is_ellipsoid else replace(system, heights=HeightReference())
        lon, lat, _ = flat.to_geographic(np.column_stack([xy, np.zeros(len(xy))])).T
        return to_cartesian(lon, np.where(np.abs(lat) <= 90, lat, np.nan), 0)
    return np.full((len(xy), 3), np.nan)
