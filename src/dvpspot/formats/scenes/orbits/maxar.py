"""The physical model of Maxar's Basic and Stereo 1B products: the sections IMD, EPH, ATT and GEO."""

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes.entries import Entry
from dvpspot.formats.scenes.maxar_sections import has_orbit, section
from dvpspot.formats.scenes.orbits.records import (
    Clock,
    Records,
    acquisition,
    listed,
    rotations,
    row_of,
    size_of,
)
from dvpspot.formats.scenes.xml_document import XmlNode
from dvpspot.sensors.camera import listed_columns
from dvpspot.sensors.light import LightPath
from dvpspot.sensors.orbit_attitude import Acquisition

_SECTIONS = ("IMD", "EPH", "ATT", "GEO")
_LIGHT = LightPath(aberration=True, light_time=True, refraction=True)


def read_acquisitions(metadata: Entry, checked: bool) -> list[Acquisition]:
    """Nothing, if the product holds no orbit, or was resampled on a map."""
    if not has_orbit(metadata):
        return []
    sections = {name: node for name in _SECTIONS if (node := section(metadata, name))}
    if any(node.all("MAP_PROJECTED_PRODUCT") for node in sections.values()):
        return []
    if missing := [name for name in _SECTIONS if name not in sections]:
        raise DvpspotError(f"{metadata} has an ephemeris, but no {missing[0]} section in it or beside it.")
    imd, eph, att, geo = (sections[name] for name in _SECTIONS)
    size, clock = size_of(imd, "NUMCOLUMNS", "NUMROWS"), Clock.of(eph, "STARTTIME")
    states, quaternions = _records(eph, "EPHEMLIST", 6, clock), _records(att, "ATTLIST", 4, clock)
    sights = _sights(geo, size[0], checked)
    return [acquisition(imd.source, size, _line_times(imd, clock), states, quaternions, sights, _LIGHT)]


def _line_times(imd: XmlNode, clock: Clock) -> Records:
    """The time codes' seconds carry their sign. SCANDIRECTION does not tell it: GeoEye-1 is the other way."""
    codes = np.reshape([row_of(code, count=2) for code in listed(imd, ".//TLCLIST")], (-1, 2))
    if len(codes) > 1:
        return Records(clock.seconds(imd, ".//TLCTIME") + codes[:, 1], codes[:, 0])
    start = clock.seconds(imd, ".//FIRSTLINETIME")
    return Records(np.array([start, start + 1]), np.array([0.0, imd.number(".//AVGLINERATE")]))


def _records(node: XmlNode, tag: str, count: int, clock: Clock) -> Records:
    """Each begins with its number, from 1."""
    rows = np.reshape([row_of(each, count=count + 1) for each in listed(node, f".//{tag}")], (-1, count + 1))
    times = clock.seconds(node, "STARTTIME") + (rows[:, 0] - 1) * node.number("TIMEINTERVAL")
    return Records(times, rows[:, 1:])


def _sights(geo: XmlNode, cols: int, checked: bool) -> Floats:
    """The bands of a 1B product are registered to one another, so the first band's detectors serve all."""
    arrays = geo.all(".//*[DETPITCH]")
    if not arrays:
        raise DvpspotError(f"{geo.source} lacks the detectors' mounting.")
    terms = (node for tag in ("ALIST", "BLIST") for node in geo.all(f".//{tag}") if node.optional("."))
    is_broken = len(arrays[0].element.getparent().findall("*[DETPITCH]")) > 1
    if not checked and (is_broken or any(any(row_of(node)) for node in terms)):
        raise DvpspotError(
            f"{geo.source} describes a distorted or broken line of detectors: its RPC is needed."
        )
    x, y, angle_rad, pitch = arrays[0].numbers("DETORIGINX", "DETORIGINY", "DETROTANGLE", "DETPITCH")
    along = listed_columns(cols)[:, None] * pitch * np.array([np.sin(angle_rad), -np.cos(angle_rad), 0])
    focal_mm = geo.number(".//PD")
    if not focal_mm > 0:
        raise DvpspotError(f"{geo.source}: the principal distance is {focal_mm:g} mm.")
    mounting = rotations(geo.numbers(*(f".//QCS{k}" for k in range(1, 5))), geo.source)
    return (np.array([x, y, focal_mm]) + along) / focal_mm @ mounting.T
