"""Whether heights that state no reference or unit were read in the wrong one."""

from dataclasses import dataclass

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.geodesy.heights import HeightReference
from dvpspot.geodesy.rough_geoid import rough_undulation_m

_FOOT_M = 0.3048
_LEFT_BY_GEOID, _LEFT_BY_FEET = 0.5, 0.25  # the most of the difference that its cause may leave unexplained


@dataclass(frozen=True, eq=False)
class TrustedHeights:
    """Rows of (lon, lat, ellipsoid height). All of them together may be `slack_m` too high or low."""

    places: Floats
    title: str  # such as "the control points"
    slack_m: float


def height_fault(
    whose: str,
    z_m: Floats,
    read_as: HeightReference,
    trusted: TrustedHeights,
    heights_option: str | None,
    unit_option: str | None,
) -> str | None:
    """A warning, if another reference or feet would bring `z_m` much nearer to the trusted heights.

    `z_m` are at the trusted places, as they were read: above `read_as`, and NaN where there is none.
    An option is None if that matter is settled, so that it is not suspected.
    """
    known = np.isfinite(z_m) & np.isfinite(trusted.places).all(axis=1)
    if not known.any():
        return None
    z, (lon, lat, true) = z_m[known], trusted.places[known].T
    rises = {read_as.name: read_as.undulation_m(lon, lat)}
    errors = z + rises[read_as.name] - true
    if (apart := _typical(errors)) <= trusted.slack_m:
        return None
    if heights_option:
        rises |= _other_surface(read_as, lon, lat)
    step = float(np.median(errors))
    seen = f"The heights of {whose} are about {abs(step):.0f} m {'above' if step > 0 else 'below'}"
    seen += f" {trusted.title}"

    def remedy(name: str) -> str:
        surface = "the ellipsoid" if name == "ellipsoid" else "sea level"
        return f"as if they were above {surface}, not the {read_as.title}"

    def setting(name: str) -> str:
        return f"{heights_option} {name}" + (" (or the geoid that they are above)" * (name != "ellipsoid"))

    metres = {name: _typical(z + rise - true) for name, rise in rises.items()}
    feet = {name: _typical(z * _FOOT_M + rise - true) for name, rise in rises.items()}
    in_metres, in_feet = min(metres, key=metres.__getitem__), min(feet, key=feet.__getitem__)
    if unit_option and feet[in_feet] < min(_LEFT_BY_FEET * apart, metres[in_metres]):
        if feet[read_as.name] <= max(trusted.slack_m, feet[in_feet] / _LEFT_BY_GEOID):
            return f"{seen}, as if they were in feet: if so, give {unit_option} ft or us-ft."
        return (
            f"{seen}, as if they were in feet and {remedy(in_feet).removeprefix('as if they were ')}: "
            f"if so, give {unit_option} ft or us-ft, and {setting(in_feet)}."
        )
    if metres[in_metres] < _LEFT_BY_GEOID * apart:
        return f"{seen}, {remedy(in_metres)}: if so, give {setting(in_metres)}."
    return None


def _typical(errors: Floats) -> float:
    return float(np.median(np.abs(errors)))


def _other_surface(read_as: HeightReference, lon: Floats, lat: Floats) -> dict[str, Floats]:
    """Geoids differ too little to be told apart, so a rough one stands for all."""
    return (
        {"egm96": rough_undulation_m(lon, lat)} if read_as.is_ellipsoid else {"ellipsoid": np.zeros_like(lon)}
    )
