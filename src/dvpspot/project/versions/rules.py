"""What is peculiar to each kind of record in a merge."""

import math

import numpy as np
import shapely

from dvpspot.features.feature import SIGHTINGS
from dvpspot.project.versions import shapes
from dvpspot.project.versions.version import INCIDENTAL, State

GROUND, AUTOMATIC, RAY = "ground", "automatic", "@"  # of a point; a scene's number follows the last
MODELS, SOLVED = "models", f"{INCIDENTAL}solved"  # of an orientation: by scene number, and when
_SAME_POINT_PX = 3.0
_SAME_PLACE = 0.25  # of the larger shape's extent


def whole_choice(kind: str, base: State, first: State, second: State) -> tuple[State, bool] | None:
    """For two edits that make no sense if mixed: the one that stands, and whether that is a clash."""
    if kind == "orientation":
        solved = [each for each in (first, second) if each.get(MODELS) != base.get(MODELS)]
        newest = max(solved or [first], key=_age)
        return newest, len(solved) == 2 and first.get(MODELS) != second.get(MODELS)
    if kind == "point" and any(each.get(AUTOMATIC) for each in (first, second)):
        # Each search gives the same ids to other places, and an operator's own work counts for more.
        return (second if first.get(AUTOMATIC) and not second.get(AUTOMATIC) else first), False
    return None


def _age(orientation: State) -> tuple[str, float]:
    """Format 1 kept no time. Points are more often added than removed, so the later has more."""
    return orientation.get(SOLVED, ""), orientation.get("orientation", {}).get("redundancy", 0)


def is_same_measurement(shape: bytes, later_shape: bytes) -> bool:
    """Whether it has only been intersected or draped anew, under another orientation."""
    one, other = map(shapes.unpacked, (shape, later_shape))
    if (one.holes, one.parts) != (other.holes, other.parts) or one.orientation == other.orientation:
        return False
    records = np.s_[:, SIGHTINGS.start :]
    if (one.solid or other.solid) and not (
        one.solid
        and other.solid
        and one.solid.faces == other.solid.faces
        and np.array_equal(one.solid.vertices[records], other.solid.vertices[records], equal_nan=True)
    ):
        return False
    is_draped = all((each.orientation or "").endswith(" draped") for each in (one, other))
    kept = slice(2) if is_draped else SIGHTINGS
    return np.array_equal(one.vertices[:, kept], other.vertices[:, kept])  # never, if a vertex was not seen


def are_one_point(first: State, second: State) -> bool:
    """Of two points that were given one id apart: tie points are one only if they are seen in one place."""
    if GROUND in first or GROUND in second:
        return True
    common = [name for name in first if name[0] == RAY and name in second]
    return any(math.dist(first[name][:2], second[name][:2]) <= _SAME_POINT_PX for name in common)


def are_one_feature(first: State, second: State, shape: bytes, other_shape: bytes) -> bool:
    """Of two rows that had one number in two copies of format 1. In doubt they are, and so conflict."""
    one, other = (shapes.unpacked(each).vertices[:, :2] for each in (shape, other_shape))
    shared = len({*map(tuple, one.tolist())} & {*map(tuple, other.tolist())})
    if first["code"] != second["code"]:
        return 2 * shared > min(len(one), len(other))
    if shared:
        return True
    names = [each.get(".name") for each in (first, second)]
    if all(names) and names[0] == names[1]:
        return True
    if first["geometry"] == "point":
        return not all(names)  # nothing else tells a point that was moved from another
    extent = max(float(np.hypot(*np.ptp(each, axis=0))) for each in (one, other))
    return bool(
        shapely.distance(shapely.linestrings(one), shapely.linestrings(other)) <= _SAME_PLACE * extent
    )
