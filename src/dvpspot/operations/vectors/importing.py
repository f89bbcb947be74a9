"""A vector file into the project, in three steps: read, drape, store. Only the last changes anything."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import shapely

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import FeatureClass
from dvpspot.features.feature import Feature
from dvpspot.formats.feature_table import read_features
from dvpspot.formats.vectors.layer import Layer
from dvpspot.matching.landing import find_ground
from dvpspot.operations.project_dem import TERRAIN, open_dem, project_dem
from dvpspot.operations.provenance.features import DRAPED, RAISED, stamped
from dvpspot.operations.provenance.sources import Sources
from dvpspot.operations.vectors.draping import ground_heights
from dvpspot.operations.vectors.import_classes import Classifier, middle_heights, with_fields
from dvpspot.operations.vectors.import_heights import Draping, drape
from dvpspot.operations.vectors.import_places import convert, coverage, without_duplicates
from dvpspot.operations.vectors.import_project import project_features
from dvpspot.options.shared import OWN_GROUND
from dvpspot.options.vectors import ImportOptions
from dvpspot.progress import Progress, silent
from dvpspot.project.schema import is_project_file
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.model import EARTH_HEIGHTS_M
from dvpspot.terrain.elevation.dem import Dem

_SAMPLING_PX = 10
_RELIEF_PX = 60  # of parallax, above and below the ground that was found


@dataclass
class VectorImport:
    """What an import adds to the project."""

    path: Path
    features: list[Feature]  # until they are draped, Z may be NaN
    classes: dict[str, FeatureClass]
    notes: list[str] = field(default_factory=list)
    rises_m: dict[Feature, Floats] = field(default_factory=dict, repr=False)  # to add to the ground's Z

    @property
    def counts(self) -> dict[str, int]:
        """Of features, by class."""
        return dict(Counter(feature.code for feature in self.features))

    @property
    def sentence(self) -> str:
        layers = ", ".join(f"{count} in '{code}'" for code, count in self.counts.items())
        return f"Imported {len(self.features)} feature(s) from {self.path}{': ' * bool(layers)}{layers}."


def import_vectors(
    project: ProjectStore, options: ImportOptions, progress: Progress = silent
) -> VectorImport:
    progress(0.0, f"Reading {options.vectors.name}")
    found = read(project, options)
    with open_dem(project, options.dem) if options.dem != OWN_GROUND else nullcontext() as terrain:
        give_heights(project, found, terrain, progress)
    return store(project, found)


def read(project: ProjectStore, options: ImportOptions) -> VectorImport:
    """The options' CRS and heights overrule what the file states."""
    path = options.vectors
    if path.is_file() and path.samefile(project.path):
        raise DvpspotError(f"{path} is the project itself.")
    present = list(project.features.values())
    classifier, rises_m = Classifier(project.classes, options.reference), {}
    is_project = path.is_file() and is_project_file(path)
    features, notes = project_features(project, options, classifier) if is_project else ([], [])
    for layer in [] if is_project else read_features(path, options.layers, bool(options.heights)):
        notes += [*layer.notes, *_tallies(layer)]
        if layer.parts:
            file_zs = middle_heights(layer)
            notes += convert(project, options, layer)
            for parts, feature in zip(layer.features(), classifier.features(layer, file_zs), strict=True):
                features.append(feature)
                pairs = zip(parts, feature.by_part(feature.xyz), strict=True)
                if own := [part.rise_m[: len(xyz)] for part, xyz in pairs if part.rise_m is not None]:
                    rises_m[feature] = np.concatenate(own)
    if len(_outside(project, features, EARTH_HEIGHTS_M)) == len(features):
        raise DvpspotError(f"No feature of {path} is within the scenes: check the file's CRS.")
    found = VectorImport(path, features, classifier.classes, list(dict.fromkeys(notes)), rises_m)
    _leave_out_duplicates(project, found, present)
    return found


def give_heights(
    project: ProjectStore, found: VectorImport, dem: Dem | None = None, progress: Progress = silent
) -> None:
    """From `dem`, else from the project's terrain or DEM, else by correlation."""
    flat = [i for i, feature in enumerate(found.features) if np.isnan(feature.xyz[:, 2]).any()]
    if not flat:
        return
    dem = dem or project_dem(project, TERRAIN)
    rises_m = [found.rises_m.get(found.features[i]) for i in flat]
    straight = [rise_m is not None for rise_m in rises_m]  # a cable does not follow the ground
    result = drape([found.features[i] for i in flat], _draping(project, dem, progress), straight)
    if result is None:
        cause = f"{dem.path.name} has none there" if dem else "correlation found no ground, so give a DEM"
        raise DvpspotError(f"{found.path} needs heights, and {cause}.")
    draped, interpolated = result
    sources = Sources(project).dem(dem) if dem else Sources(project).scenes(project.scenes.current.values())
    found.notes += sources.notes
    for i, feature, rise_m in zip(flat, draped, rises_m, strict=True):
        if rise_m is not None:
            feature.xyz[:, 2] += rise_m
        if found.classes[feature.code].rule == "level":
            for z in feature.by_part(feature.xyz[:, 2]):
                z[:] = np.median(z)
        found.features[i] = stamped(feature, sources.stamps, *[RAISED] * (rise_m is not None), DRAPED)
    means = f"on {dem.path.name}" if dem else "by correlation"
    if lying := straight.count(False):
        found.notes.append(f"{lying} feature(s) had no heights, and are draped {means}.")
    if raised := straight.count(True):
        found.notes.append(f"{raised} feature(s) have heights above the ground, which was found {means}.")
    if interpolated:
        found.notes.append(f"{interpolated} of their vertices found no ground, and have an interpolated Z.")
    if dem and dem.caveat:
        found.notes.append(dem.caveat)


def store(project: ProjectStore, found: VectorImport) -> VectorImport:
    """One undoable action. The operator may have gone on working since `read`."""
    _leave_out_duplicates(project, found, project.features.values())
    if not found.features:
        return found
    heights = np.concatenate([feature.xyz[:, 2] for feature in found.features])
    if outside := _outside(project, found.features, (heights.min(), heights.max())):
        found.notes.append(f"{len(outside)} feature(s) lie outside the scenes, and cannot be seen in stereo.")
    classes = dict(project.classes)
    for code in found.counts:
        new = found.classes[code]
        classes[code] = with_fields(classes.get(code, replace(new, hotkey="")), list(new.fields))
    project.features.edit(f"import of {found.path.name}", add=found.features, classes=list(classes.values()))
    return found


def _tallies(layer: Layer) -> list[str]:
    notes = []
    if split := layer.tally["split"]:
        notes.append(f"{split} feature(s) of '{layer.name}' mix kinds of shape: each kind is now a feature.")
    if unusable := layer.tally["unusable"]:
        notes.append(f"Left out {unusable} shape(s) of '{layer.name}' with no geometry or too few vertices.")
    return notes


def _leave_out_duplicates(project: ProjectStore, found: VectorImport, present: Iterable[Feature]) -> None:
    kept = set(without_duplicates(found.features, present, project.ground))
    # Until its Z is known, the top of a mast cannot be told from its foot.
    new = [feature for feature in found.features if feature in kept or feature in found.rises_m]
    if repeated := len(found.features) - len(new):
        found.notes.append(f"{repeated} feature(s) are in the project already, and stay as they are there.")
    found.features = new


def _outside(project: ProjectStore, features: Sequence[Feature], heights_m: Sequence[float]) -> list[Feature]:
    seen = coverage(project, heights_m)
    shapely.prepare(seen)
    firsts = np.array([feature.vertices[0, :2] for feature in features])
    doubtful = np.flatnonzero(~shapely.contains_xy(seen, firsts)).tolist()
    return [features[i] for i in doubtful if not seen.intersects(features[i].shape().convex_hull)]


def _draping(project: ProjectStore, dem: Dem | None, progress: Progress) -> Draping:
    pair, ground = project.scenes.pair(), project.ground
    landing = find_ground(pair) if pair.is_stereo else None
    heights_m = EARTH_HEIGHTS_M
    if landing:
        relief_m = _RELIEF_PX * pair.height_per_pixel_m
        heights_m = (landing.point[2] - relief_m, landing.point[2] + relief_m)
    ends = ground.from_geographic(
        pair.frame.to_geographic(np.array([[0.0, 0, 0], [pair.pixel_size_m, 0, 0]]))
    )
    return Draping(
        lambda xy: ground_heights(project, xy, dem, progress),
        coverage(project, heights_m).bounds,
        _SAMPLING_PX * float(np.hypot(*(ends[1] - ends[0])[:2])),
        pair.height_per_pixel_m / 2 if pair.is_stereo else pair.pixel_size_m,
    )
