"""The features of another project, for an import."""

from dataclasses import replace

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.features.converting import converted, places
from dvpspot.features.feature import XYZ, Feature, Origin, unmeasured
from dvpspot.operations.team.conflicts import warnings_of_conflicts
from dvpspot.operations.vectors.import_classes import Classifier
from dvpspot.options.vectors import ImportOptions
from dvpspot.project.snapshot import snapshot
from dvpspot.project.store import ProjectStore


def project_features(
    project: ProjectStore, options: ImportOptions, classifier: Classifier
) -> tuple[list[Feature], list[str]]:
    """In this project's system, without their sightings, which are of other scenes. Returns notes too."""
    path = options.vectors
    if options.crs or options.heights or options.height_unit:
        raise DvpspotError(f"{path} is a project, which knows its CRS and its heights: name none for it.")
    with snapshot(path) as (other, _, caveat):
        if other.project_id == project.project_id and not options.reference:
            raise DvpspotError(
                f"{path} is a copy of this project, so merge it (dvpspot merge): an import would double "
                "what was edited there, and miss what was deleted."
            )
        classes, source = dict(other.classes), other.ground
        if unknown := [code for code in options.layers or () if code not in classes]:
            raise DvpspotError(f"{path} has no layer '{unknown[0]}': it has {', '.join(classes)}.")
        wanted = options.layers or [code for code, each in classes.items() if not each.reference]
        found = [each for each in other.features.values() if each.code in wanted]
        notes = [*warnings_of_conflicts(found), *filter(None, [caveat, source.caveat])]
        if not options.layers and len(found) < len(other.features):
            notes.append(f"The reference layers of {path.name} are left out unless they are named.")
    if not found:
        raise DvpspotError(f"The project {path} has no features{' in those layers' * bool(options.layers)}.")
    before = [places(each) for each in found]
    xyz = source.convert(np.vstack(before), project.ground)
    if not np.isfinite(xyz).all():
        raise DvpspotError(f"Part of {path} has no position in {project.ground.crs_title}.")
    moved = map(converted, found, np.split(xyz, np.cumsum(list(map(len, before)))[:-1]))
    return [classifier.adopted(_unseen(each), classes[each.code]) for each in moved], notes


def _unseen(feature: Feature) -> Feature:
    vertices, solid = unmeasured(feature.xyz), feature.solid
    if solid:
        solid = replace(solid, vertices=unmeasured(solid.vertices[:, XYZ]))
    else:
        vertices[feature.origins == Origin.MISSING, 2] = np.nan
    return replace(feature, vertices=vertices, solid=solid, orientation=None, conflict_of=None)
