"""Points or a DEM against points or a DEM; and points against their own repeats."""

from collections.abc import Collection, Iterable
from contextlib import ExitStack

import numpy as np
import shapely
from scipy.spatial import KDTree

from dvpspot.arrays import Floats
from dvpspot.assessment.datasets import Dataset, share_systems
from dvpspot.assessment.error_map import ErrorMap
from dvpspot.assessment.height_sources import Points, cell_tiles
from dvpspot.assessment.heights import ErrorTally
from dvpspot.assessment.plane import Area, Plane
from dvpspot.assessment.repeats import Precision, names_by_place
from dvpspot.assessment.results import HeightAssessment, RepeatAssessment, WorstPlace
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.height_faults import TrustedHeights, height_fault
from dvpspot.progress import Progress
from dvpspot.terrain.elevation import quality
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.quality import codes_at, open_quality

_WORST = 50
_SAMPLED, _SLACK_M = 200, 5.0  # of each tile, to tell a wrong reference or unit
_SAME_ID_M = 200.0  # two lists may well number different points alike
_QUALITIES = {quality.MEASURED: "measured", quality.FILLED: "filled", quality.CORRECTED: "corrected"}

# The share done; places with their measured heights; the reference's heights there.
Batches = Iterable[tuple[float, Floats, Floats]]


def assess(
    measured: Dataset,
    reference: Dataset,
    match_m: float,
    classes: Collection[str],
    area: Area | None,
    progress: Progress,
) -> HeightAssessment:
    _check_match(match_m)
    if classes and measured.is_dem:
        raise DvpspotError(f"{measured.path} is a DEM, which has no classes.")
    share_systems((measured, reference), with_heights=True)
    with ExitStack() as stack:
        own, other = (
            stack.enter_context(side.open_dem()) if side.is_dem else Points.of(side, wanted)
            for side, wanted in ((measured, classes), (reference, ()))
        )
        notes = [side.caveat for side in (own, other) if isinstance(side, Dem) and side.caveat]
        plane = Plane(own.system)
        region, area_words = plane.area(area) if area is not None else (None, "all that both sides cover")
        qualities = _quality_of(own, notes) if isinstance(own, Dem) else None
        if qualities:
            stack.enter_context(qualities)
        batches, error_map, method = _plan(own, other, plane, match_m)
        tally, offered = ErrorTally(), 0
        apart = {code: ErrorTally() for code in _QUALITIES}
        samples = []
        for share, places, heights in batches:
            progress(share, "Comparing heights")
            xy, errors = plane.from_geographic(places), places[:, 2] - heights
            kept = np.ones(len(xy), bool) if region is None else shapely.intersects_xy(region, *xy.T)
            offered += int(kept.sum())
            kept &= np.isfinite(errors)
            tally.add(errors[kept])
            samples.append(np.column_stack([places, heights])[kept][:: 1 + int(kept.sum()) // _SAMPLED])
            error_map.add(xy[kept], places[kept, 2], errors[kept])
            if qualities and kept.any():
                codes = np.minimum(codes_at(qualities, places[kept]), quality.MEASURED)
                for code, each in apart.items():
                    each.add(errors[kept][codes == code])
    if not tally.count:
        raise DvpspotError(
            f"{measured.path} and {reference.path} have no heights at the same places ({method.lower()}): "
            f"check their CRSs{' and the area' * (area is not None)}."
        )
    sample = np.vstack(samples)
    notes += filter(
        None,
        [
            _misread(measured, own, sample[:, [0, 1, 2, 3]], "--"),
            _misread(reference, other, sample[:, [0, 1, 3, 2]], "--reference-"),
        ],
    )
    compared = {
        "Measured": _words(own),
        "Reference": _words(other),
        "Area": area_words[0].upper() + area_words[1:],
    }
    compared["Matching"] = f"{method}: {tally.count:,} of {offered:,} have both heights"
    others = qualities and qualities.path, isinstance(area, Dataset) and area.path
    tiles = (path for side in (own, other) if isinstance(side, Dem) and side.parts[1:] for path in side.files)
    inputs = [measured.path, reference.path, *others, *tiles]
    return HeightAssessment(
        tuple(path for path in inputs if path),
        compared,
        list(dict.fromkeys([*measured.notes, *reference.notes, *notes])),
        plane,
        [
            _place("too high" if row[3] > 0 else "too low", "height", row, plane)
            for row in error_map.worst(_WORST)
        ],
        tally.accuracy(),
        {_QUALITIES[code]: each.accuracy() for code, each in apart.items() if each.count},
        error_map,
    )


def assess_repeats(dataset: Dataset, match_m: float, classes: Collection[str]) -> RepeatAssessment:
    _check_match(match_m)
    if dataset.is_dem:
        raise DvpspotError(f"{dataset.path} is a raster, not a list of pointings.")
    dataset.obey_units()
    points = Points.of(dataset, classes)
    plane = Plane(points.system)
    xyz = np.column_stack([plane.from_geographic(points.geographic), points.geographic[:, 2]])
    by_id = all(points.ids) and len(set(points.ids)) < len(points.ids)
    precision = Precision.of(points.ids if by_id else names_by_place(xyz[:, :2], match_m), xyz)
    notes = list(dict.fromkeys(dataset.notes))
    if single := len(xyz) - len(precision.deviations_m):
        notes.append(f"Left out {single} place(s) pointed only once.")
    worst = [
        _place("scatter", name, np.append(each.mean(axis=0), each[:, 2].std(ddof=1)), plane)
        for name, each in zip(precision.names, precision.pointings, strict=True)
    ]
    method = "By id" if by_id else f"By place, within {match_m:g} m"
    compared = {"Measured": points.words, "Matching": f"{method}: {len(worst)} place(s)"}
    worst.sort(key=lambda place: -place.size)
    return RepeatAssessment((dataset.path,), compared, notes, plane, worst[:_WORST], precision)


def _misread(dataset: Dataset, side: Dem | Points, sample: Floats, prefix: str) -> str | None:
    """`sample` is longitude, latitude, this side's ellipsoid height and the other's."""
    if dataset.dem or any(layer.own for layer in dataset.layers):
        return None  # a project's, for which no option serves
    has_unit = dataset.unit or (isinstance(side, Dem) and all(part.states_unit for part in side.parts))
    lon, lat, own, other = sample.T
    return height_fault(
        dataset.path.name,
        own - side.system.heights.undulation_m(lon, lat),
        side.system.heights,
        TrustedHeights(np.column_stack([lon, lat, other]), "the other side's", _SLACK_M),
        f"{prefix}heights" if dataset.heights_assumed else None,
        None if has_unit else f"{prefix}z-unit",
    )


def _quality_of(dem: Dem, notes: list[str]) -> Dem | None:
    found, path = open_quality(dem), quality.quality_path(dem.path)
    if found is None and path.is_file():
        notes.append(f"{path.name} is not the quality raster of this DEM, and is not used.")
    return found


def _check_match(match_m: float) -> None:
    if not 0 < match_m < np.inf:
        raise DvpspotError("The match distance must be a number of metres above zero.")


def _plan(
    own: Dem | Points, other: Dem | Points, plane: Plane, match_m: float
) -> tuple[Batches, ErrorMap, str]:
    """A DEM is interpolated at points. Of two DEMs, the reference is, so the measured one is not smoothed."""
    if isinstance(own, Points):
        places = own.geographic
        if isinstance(other, Dem):
            heights, method = other.heights_at(*places.T[:2]), "The reference interpolated at each point"
        else:
            heights, method = _counterparts(own, other, plane, match_m)
    elif isinstance(other, Points):
        places, heights = other.geographic.copy(), other.geographic[:, 2]
        places[:, 2], method = own.heights_at(*places.T[:2]), "The DEM interpolated at each reference point"
    else:
        batches = ((share, tile, other.heights_at(*tile.T[:2])) for share, tile in cell_tiles(own))
        diagonal = own.georeference.to_geographic(np.array([[0.0, 0.0], [1.0, 1.0]]))
        diagonal_m = float(np.linalg.norm(np.diff(plane.from_geographic(diagonal), axis=0)))
        error_map = ErrorMap(plane.from_geographic(own.georeference.outline(9)), diagonal_m)
        return batches, error_map, "The reference interpolated at each cell's centre"
    both = np.isfinite(places[:, 2] - heights)
    return (
        [(0.5, places, heights)],
        ErrorMap(plane.from_geographic(places[both] if both.any() else places)),
        method,
    )


def _counterparts(own: Points, other: Points, plane: Plane, match_m: float) -> tuple[Floats, str]:
    xy, others = plane.from_geographic(own.geographic), plane.from_geographic(other.geographic)
    heights = np.append(other.geographic[:, 2], np.nan)  # the last stands for no counterpart
    numbers = {name: number for number, name in enumerate(other.ids) if name}
    named = np.array([numbers.get(name, -1) for name in own.ids])
    if (named >= 0).any() and len(numbers) == sum(map(bool, other.ids)):
        near = (named >= 0) & (np.hypot(*(xy - others[named]).T) <= max(_SAME_ID_M, match_m))
        if near.sum() > (named >= 0).sum() / 2:
            return heights[np.where(near, named, -1)], "Points with the same id"
    _, nearest = KDTree(others).query(xy, distance_upper_bound=match_m)
    return heights[nearest], f"The nearest reference point within {match_m:g} m"


def _words(side: Dem | Points) -> str:
    return side.words if isinstance(side, Points) else f"{side.name}: a DEM; {side.system.title}"


def _place(kind: str, subject: str, row: Floats, plane: Plane) -> WorstPlace:
    """`row` is x and y in the plane, the height and the size."""
    [where] = plane.to_geographic(row[None, :2])
    x, y, _ = plane.system.from_geographic(where).tolist()
    lon, lat, _ = where.tolist()
    return WorstPlace(kind, subject, abs(float(row[3])), "m", x, y, lon, lat, float(row[2]))
