"""The satellite, the time and the angles of a scene, under the names that each vendor has for them."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

import numpy as np

from dvpspot.formats.scenes.descriptions import Tags, first
from dvpspot.geodesy.sun import sun_position_deg
from dvpspot.imagery.scene import UNKNOWN_SENSOR
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.viewing import centre_pixel, locate

_MISSIONS = {"PHR": "Pléiades", "PNEO": "Pléiades Neo"}
_SATELLITES = ("SATID", "SATELLITEID", "SATELLITE", "SATELLITENAME", "SENSORNAME", "SENSOR", "NITFISORCE")
_UNNAMED = ("XXX", "UNKNOWN")
# Airbus names a data strip by satellite and time, and the name outlives conversion from JPEG 2000.
_DATA_STRIP = re.compile(r"DS_(PHR|PNEO|SPOT)(\d[AB]?)_(\d{8}(?:\d{6})?)")
# Each is one name, or the names of a date and of its time of day.
_TIMES = (
    ("IMAGINGDATE", "IMAGINGTIME"),
    ("FIRSTLINETIME",),
    ("EARLIESTACQTIME",),
    ("IMAGINGCENTERTIME",),
    ("CENTERTIME",),
    ("SCENECENTERTIME",),
    ("DATEOFPASS", "SCENECENTERTIME"),
    ("STARTTIME",),
    ("ACQUIRED",),
    ("ACQUISITIONDATETIME",),
    ("NITFIDATIM",),
    ("DATASTRIP",),
    ("IMAGINGDATE",),
    ("DATEOFPASS",),
)
_TIME_FORMATS = ("%Y%m%d%H%M%S", "%d-%b-%Y %H:%M:%S", "%d%b%y %H:%M:%S", "%Y-%m-%d %H:%M GMT")
_DATE_FORMATS = ("%Y-%m-%d", "%Y%m%d", "%d-%b-%Y", "%d%b%y")
_PLACEHOLDERS = ("20021216151629", "1970")  # what GDAL writes in an NITF, and reports, when it knows no time
_SUN_ELEVATIONS = ("SUNELEVATION", "MEANSUNEL", "SUNEL", "SUNELEVATIONATCENTER", "NITFCSEXRASUNELEVATION")
_SUN_AZIMUTHS = ("SUNAZIMUTH", "MEANSUNAZ", "SUNAZ", "SUNAZIMUTHATCENTER", "NITFCSEXRASUNAZIMUTH")
_BEIJING = timedelta(hours=8)


@dataclass(frozen=True)
class Circumstances:
    sensor: str
    acquired: str | None
    sun_deg: tuple[float, float] | None
    view_deg: tuple[float, float] | None  # the stated incidence and azimuth

    @classmethod
    def of(cls, tags: Tags, model: SensorModel) -> "Circumstances":
        if strip := _DATA_STRIP.search(first(tags, "GMLROOTINSTANCE", "DATASTRIPID")):
            tags = {"MISSION": [strip[1]], "MISSIONINDEX": [strip[2]], "DATASTRIP": [strip[3]]} | tags
        time, sun = _time(tags), _angles(tags, _SUN_ELEVATIONS, _SUN_AZIMUTHS)
        lon, lat, _ = locate(model, centre_pixel(model), model.nominal_height_m)
        if isinstance(time, datetime) and np.isfinite([lon, lat]).all():
            time, sun = _by_the_sun(tags, time, sun, lon, lat)
        acquired = time.isoformat().replace("+00:00", "Z") if time else None
        return cls(_sensor(tags), acquired, sun, _angles(tags, ("INCIDENCE",), ("AZIMUTH",), last=True))


def names_a_scene(tags: Tags) -> bool:
    return _sensor(tags) != UNKNOWN_SENSOR or _time(tags) is not None


def _sensor(tags: Tags) -> str:
    if mission := first(tags, "MISSION"):
        index = "" if mission[-1].isdigit() else first(tags, "MISSIONINDEX")
        return f"{_MISSIONS.get(mission, mission)} {index}".strip()
    names = (first(tags, name) for name in _SATELLITES)
    return next((name for name in names if name and name.upper() not in _UNNAMED), UNKNOWN_SENSOR)


def _time(tags: Tags) -> date | None:
    """A file that lists several views, as an IKONOS stereo order's does, does not say which is this one."""
    for names in _TIMES:
        texts = map(" ".join, zip(*(tags.get(name, ()) for name in names), strict=False))
        times = [time for time in map(_parsed, texts) if time]
        if times and len({str(time)[:16] for time in times}) == 1:
            return times[0]
    return None


def _parsed(text: str) -> date | None:
    if text.startswith(_PLACEHOLDERS):
        return None
    text = re.sub(r"(:\d\d:\d\d|\d{14})[.:]\d+", r"\1", text)
    for form in (*_DATE_FORMATS, *_TIME_FORMATS):
        with suppress(ValueError):
            time = datetime.strptime(text, form).replace(tzinfo=UTC)
            return time.date() if form in _DATE_FORMATS else time
    with suppress(ValueError, OverflowError):
        time = datetime.fromisoformat(text)
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    return None


def _angles(
    tags: Tags, vertical: tuple[str, ...], azimuth: tuple[str, ...], last: bool = False
) -> tuple[float, float] | None:
    """Of values listed along a scene, the middle one; or the `last`, where an orbit's come before them."""
    listed = (next((tags[name] for name in names if name in tags), [""]) for names in (vertical, azimuth))
    try:
        up, around = (float(values[-1 if last else len(values) // 2]) for values in listed)
    except ValueError:
        return None
    return (up, around % 360) if 0 < up <= 90 and abs(around) <= 360 else None


def _by_the_sun(
    tags: Tags, time: datetime, stated: tuple[float, float] | None, lon: float, lat: float
) -> tuple[datetime, tuple[float, float] | None]:
    """The time in UTC, and the sun as stated or else as computed.

    Chinese products name no time zone, and most keep Beijing's. Their SolarZenith is in some an elevation.
    """
    if solar := _angles(tags, ("SOLARZENITH",), ("SOLARAZIMUTH",)):
        zenith, azimuth = solar
        readings = [(each, (up, azimuth)) for each in (time - _BEIJING, time) for up in (90 - zenith, zenith)]
        return min(readings, key=lambda each: _apart(sun_position_deg(each[0], lon, lat), each[1]))
    computed = sun_position_deg(time, lon, lat)
    return time, stated or (computed if computed[0] > 0 else None)


def _apart(*directions_deg: tuple[float, float]) -> float:
    up, around = np.radians(directions_deg).T
    return float(-np.prod(np.sin(up)) - np.prod(np.cos(up)) * np.cos(around[0] - around[1]))
