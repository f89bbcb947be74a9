"""Accuracy assessment of projects and files."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.assessment import height_job, vector_job
from dvpspot.assessment.datasets import Dataset
from dvpspot.assessment.plane import Area
from dvpspot.assessment.results import HeightAssessment, RepeatAssessment, VectorAssessment
from dvpspot.errors import DvpspotError
from dvpspot.formats.vectors.layer import Layer, Part
from dvpspot.geodesy.crs_names import Place, settled
from dvpspot.operations.project_dem import project_dem
from dvpspot.operations.provenance.sources import Sources, warnings_of
from dvpspot.operations.provenance.survey import outdated_inputs
from dvpspot.operations.team.conflicts import warnings_of_conflicts
from dvpspot.options.assessing import HeightsOptions, RepeatsOptions, VectorsOptions
from dvpspot.options.shared import DemSource
from dvpspot.progress import Progress, silent
from dvpspot.project.schema import is_project_file
from dvpspot.project.store import ProjectStore

File = Path | str


def assess_vectors(
    measured: File,
    reference: File,
    *,
    within: Sequence[float] = VectorsOptions.within,
    match: float | None = None,
    class_field: str | None = None,
    rename: Mapping[str, str] | None = None,
    area: File | None = None,
    bounds: Sequence[float] | None = None,
    common: bool = False,
    crs: str | None = None,
    reference_crs: str | None = None,
    progress: Progress = silent,
) -> VectorAssessment:
    """Features against a reference map. Distances are metres, and `bounds` in the measured side's CRS."""
    progress(0.0, "Reading the features")
    own = _read(measured, crs, beside=reference)
    other = _read(reference, reference_crs, reference_layers=_same(measured, reference), beside=measured)
    return vector_job.assess(
        own, other, within, match, class_field, rename or {}, _area(area, bounds), common, progress
    )


def assess_heights(
    measured: File,
    reference: File,
    *,
    match: float = HeightsOptions.match,
    classes: Collection[str] = (),
    area: File | None = None,
    bounds: Sequence[float] | None = None,
    crs: str | None = None,
    heights: str | None = None,
    reference_crs: str | None = None,
    reference_heights: str | None = None,
    z_unit: str | None = None,
    reference_z_unit: str | None = None,
    progress: Progress = silent,
) -> HeightAssessment:
    """Points or a DEM against points or a DEM. A project with no features stands for its DEM."""
    progress(0.0, "Reading the heights")
    own = _read(measured, crs, heights, or_dem=True, beside=reference)
    other = _read(
        reference, reference_crs, reference_heights, _same(measured, reference), or_dem=True, beside=measured
    )
    for project, raster, side in ((measured, reference, other), (reference, measured, own)):
        if not side.layers and _is_project(Path(project)) and not _is_project(Path(raster)):
            with closing(ProjectStore(Path(project))) as store:
                side.notes += warnings_of(outdated_inputs(store, DemSource(Path(raster))))
    for side, unit in ((own, z_unit), (other, reference_z_unit)):
        if unit and (side.dem or any(layer.own for layer in side.layers)):
            raise DvpspotError(
                f"{side.path} is a project's, whose heights are in metres: name no unit for it."
            )
        side.unit = unit
    return height_job.assess(own, other, match, classes, _area(area, bounds), progress)


def assess_repeats(
    measured: File,
    *,
    match: float = RepeatsOptions.match,
    classes: Collection[str] = (),
    crs: str | None = None,
) -> RepeatAssessment:
    """Pointing precision, from points that repeat an id, or else a place."""
    return height_job.assess_repeats(_read(measured, crs), match, classes)


def _is_project(path: Path) -> bool:
    return path.is_file() and is_project_file(path)


def _place_of(file: File) -> Place | None:
    if not _is_project(Path(file)):
        return None
    with closing(ProjectStore(Path(file))) as store:
        return store.ground.near


def _same(measured: File, reference: File) -> bool:
    return Path(measured).resolve() == Path(reference).resolve()


def _area(area: File | None, bounds: Sequence[float] | None) -> Area | None:
    if area and bounds is not None:
        raise DvpspotError("Give an area or bounds, not both.")
    return _read(area, None) if area else bounds


def _read(
    file: File,
    crs: str | None,
    heights: str | None = None,
    reference_layers: bool = False,
    or_dem: bool = False,
    beside: File | None = None,
) -> Dataset:
    """A project gives its own features; compared with itself, its reference layers are the other side."""
    path = Path(file)
    if not _is_project(path):
        crs, said = settled(crs, _place_of(beside) if crs and beside else None)
        dataset = Dataset.read(path, crs, heights)
        dataset.notes += said
        return dataset
    if crs or heights:
        raise DvpspotError(f"{path} is a project, which knows its CRS and its heights: name none for it.")
    with closing(ProjectStore(path)) as store:
        layer = Layer(path.stem, store.ground.crs.to_wkt(), store.ground.heights.name, own=True)
        for feature in store.features.values():
            if store.classes[feature.code].reference == reference_layers:
                code = feature.code.removesuffix("_reference") if reference_layers else feature.code
                for rings in feature.nested(feature.xyz * [1, 1, 1 if feature.has_heights else np.nan]):
                    layer.parts.append(Part(feature.geometry, rings, {**feature.attributes, "code": code}))
        if layer.parts:
            used = [f for f in store.features.values() if store.classes[f.code].reference == reference_layers]
            notes = [*warnings_of(outdated_inputs(store, features=used)), *warnings_of_conflicts(used)]
            return Dataset(path, [layer], notes=[*notes, *filter(None, [store.features.caveat])])
        if or_dem and not reference_layers and (dem := project_dem(store)):
            return Dataset(
                dem.path,
                [],
                dem=dem,
                notes=[*Sources(store).dem(dem).notes, *filter(None, [dem.caveat])],
            )
    lacking = "reference layers" if reference_layers else "features, and no DEM" if or_dem else "features"
    raise DvpspotError(f"The project {path} has no {lacking}.")


def assess_pointings(store: ProjectStore, names: Sequence[str], xyz: Floats) -> RepeatAssessment:
    """Of pointings in the project's system that are not stored."""
    parts = [Part("point", [point[None]], {"id": name}) for name, point in zip(names, xyz, strict=True)]
    layer = Layer("pointings", store.ground.crs.to_wkt(), store.ground.heights.name, parts=parts)
    return height_job.assess_repeats(Dataset(store.path, [layer]), RepeatsOptions.match, ())
