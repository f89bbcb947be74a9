"""The project's features as a file for a GIS."""

from dataclasses import replace

import numpy as np
from pyproj import CRS

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import WORKING_CLASSES
from dvpspot.features.feature import Feature
from dvpspot.formats.export import ExportReport, write_features
from dvpspot.formats.export.facts import ELEVATION, RECORD, Described, facts_of, has_elevation
from dvpspot.formats.export.job import listed
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.operations.overwriting import guard
from dvpspot.operations.provenance.features import are_stale
from dvpspot.operations.provenance.sources import outdated_features, warnings_of
from dvpspot.operations.team.conflicts import warnings_of_conflicts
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
    features = _with_elevations(project, features, target)
    report = write_features(path, features, project.classes, project.ground, target, sourced=True)
    return replace(report, notes=(*report.notes, *notes))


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
