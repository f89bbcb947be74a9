"""Where the sun stands, by the Astronomical Almanac's short formulae: good to 0.02° from 1950 to 2050."""

from datetime import UTC, datetime
from math import asin, atan2, cos, degrees, radians, sin

_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)


def sun_position_deg(time: datetime, lon: float, lat: float) -> tuple[float, float]:
    """Elevation, without refraction, and azimuth clockwise from north."""
    days = (time - _J2000).total_seconds() / 86_400
    anomaly = radians(357.528 + 0.9856003 * days)
    longitude = radians(280.460 + 0.9856474 * days + 1.915 * sin(anomaly) + 0.020 * sin(2 * anomaly))
    obliquity = radians(23.439 - 4e-7 * days)
    right_ascension = atan2(cos(obliquity) * sin(longitude), cos(longitude))
    declination = asin(sin(obliquity) * sin(longitude))
    hour_angle = radians(280.46062 + 360.98564737 * days + lon) - right_ascension
    polar, meridian = sin(declination), cos(declination) * cos(hour_angle)
    east = -cos(declination) * sin(hour_angle)
    north = polar * cos(radians(lat)) - meridian * sin(radians(lat))
    up = polar * sin(radians(lat)) + meridian * cos(radians(lat))
    return degrees(asin(min(up, 1.0))), degrees(atan2(east, north)) % 360
