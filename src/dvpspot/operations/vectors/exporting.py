"""The project's features as a file for a GIS, for CAD or for a 3D viewer."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from pyproj import CRS

from dvpspot.errors import DvpspotError, Refusal
from dvpspot.features.catalogue import WORKING_CLASSES
from dvpspot.features.drafts import AUTOMATIC, is_draft
from dvpspot.features.feature import Feature
from dvpspot.features.network import unit_sizes_m
from dvpspot.features.solids import MEASURES, roofed
from dvpspot.formats.export import MODELS, ExportReport, extension_of, write_features
from dvpspot.formats.export.facts import ELEVATION, RECORD, Described, facts_of, has_elevation
from dvpspot.formats.export.job import listed
from dvpspot.formats.export.solids import is_building
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.operations.overwriting import guard
from dvpspot.operations.provenance.features import are_stale
from dvpspot.operations.provenance.sources import outdated_features, warnings_of
from dvpspot.operations.team.conflicts import warnings_of_conflicts
from dvpspot.operations.vectors.bases import base_of
from dvpspot.options.vectors import ExportOptions
from dvpspot.project.store import ProjectStore


def export_features(project: ProjectStore, options: ExportOptions) -> ExportReport:
    path, crs, heights, layers = options.output, options.crs, options.heights, options.layers
    guard(project, path)
    held, authorship = dict(project.features), project.features.authorship()
    features: list[Feature] = [
        Described.of(each, dict(zip(RECORD, (key, *authorship.get(key, ())), strict=False)))
        for key, each in held.items()
    ]
    notes = [project.features.caveat] if project.features.caveat else []
    if layers is not None:
        if unknown := [code for code in layers if code not in project.classes]:
            raise DvpspotError(
                f"{project.path} has no layer '{unknown[0]}': it has {', '.join(project.classes)}."
            )
        features = [feature for feature in features if feature.code in layers]
    else:
        left_out = dict.fromkeys(f.code for f in features if project.classes[f.code].reference)
        features = [feature for feature in features if feature.code not in left_out]
        if left_out and not features:
            raise DvpspotError(
                f"{path} was not written: reference layers ({listed(left_out)}) are exported only if named."
            )
        if left_out:
            notes.append(f"Reference layers are left out unless they are named: {listed(left_out)}.")
        if working := {feature.code for feature in features}.intersection(WORKING_CLASSES):
            notes.append(
                f"{listed(sorted(working))} is a working layer: to leave it out, name the others (--layer)."
            )
    notes += warnings_of_conflicts(features)
    if drafts := sum(map(is_draft, features)):
        notes.append(f"{drafts} feature(s) are drafts that nobody has accepted: their '{AUTOMATIC}' is 1.")
    if outdated := outdated_features(project, features):
        stale = are_stale(project, features)
        features = [
            replace(f, precision_m=None) if old else f for f, old in zip(features, stale, strict=True)
        ]
        notes += [
            *warnings_of(outdated),
            *["What is out of date is exported with no precision."] * any(stale),
        ]
    target = project.ground.variant(crs, heights) if crs or heights else None
    if crs and target and target.heights.vertical_epsg:
        for named in CRS.from_user_input(crs).sub_crs_list[1:]:
            if target.full_crs.sub_crs_list[-1].datum != named.datum:
                notes.append(
                    f"The heights are above the {target.heights.title}, so '{named.name}' is not stated."
                )
    if extension_of(path) in MODELS:
        raised = [_as_block(project, each) for each in features]
        if count := sum(new is not old for new, old in zip(raised, features, strict=True)):
            notes.append(
                f"{count} building(s) are outlines alone, and are written as flat blocks on the ground."
            )
        features = raised
    if target:
        features = [_with_levels(project, each, target) for each in features]
    features = _with_elevations(project, features, target)
    report = write_features(path, features, project.classes, project.ground, target, sourced=True)
    return replace(report, notes=(*report.notes, *notes))


def _as_block(project: ProjectStore, feature: Feature) -> Feature:
    """Itself, unless it is a building's outline alone and a DEM has ground below it."""
    if feature.solid or not (is_building(feature) and feature.has_heights):
        return feature
    with suppress(Refusal):
        if base := base_of(project, feature, correlate=False):
            block = roofed(feature, base.foot, "flat", np.empty((0, 3)), unit_sizes_m(project.ground))
            typed = {name: value for name, value in feature.attributes.items() if value is not None}
            return replace(block, attributes={**block.attributes, **typed})
    return feature


def _with_levels(project: ProjectStore, feature: Feature, target: GroundSystem) -> Feature:
    """A solid's base, eaves and ridge in the heights that were asked for. Its sizes stay in metres."""
    levels = {
        name: z
        for name in MEASURES
        if feature.solid
        and name.endswith("_z")
        and isinstance(z := feature.attributes.get(name), int | float)
    }
    if not levels:
        return feature
    xyz = project.ground.convert([(*feature.xyz[0, :2], each) for each in levels.values()], target)
    converted = dict(zip(levels, xyz[:, 2].round(2).tolist(), strict=True))
    return replace(feature, attributes={**feature.attributes, **converted})


def _with_elevations(
    project: ProjectStore, features: list[Feature], target: GroundSystem | None
) -> list[Feature]:
    """In the heights that were asked for, even where GeoJSON puts Z on the ellipsoid."""
    level = [each for each in features if has_elevation(each, project.classes[each.code])]
    xyz = np.reshape([each.xyz[len(each.xyz) // 2] for each in level], (-1, 3))
    z = (project.ground.convert(xyz, target) if target and level else xyz)[:, 2]
    told = {
        each: Described.of(each, {**facts_of(each), ELEVATION: round(height, 2)})
        for each, height in zip(level, z.tolist(), strict=True)
    }
    return [told.get(each, each) for each in features]
