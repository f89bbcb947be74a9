"""The project's features as a file for a GIS."""

from dataclasses import replace

from pyproj import CRS

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import WORKING_CLASSES
from dvpspot.formats.export import ExportReport, write_features
from dvpspot.formats.export.job import listed
from dvpspot.operations.overwriting import guard
from dvpspot.operations.provenance.features import are_stale
from dvpspot.operations.provenance.sources import outdated_features, warnings_of
from dvpspot.options.vectors import ExportOptions
from dvpspot.project.store import ProjectStore


def export_features(project: ProjectStore, options: ExportOptions) -> ExportReport:
    path, crs, heights, layers = options.output, options.crs, options.heights, options.layers
    guard(project, path)
    features = list(project.features.values())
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
    report = write_features(path, features, project.classes, project.ground, target, sourced=True)
    return replace(report, notes=(*report.notes, *notes))
