"""The buildings of an export as closed surfaces."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dvpspot.errors import DvpspotError, Refusal
from dvpspot.features.feature import Feature, Solid
from dvpspot.features.network import unit_sizes_m
from dvpspot.features.shell import Face, Shell, shells
from dvpspot.formats.export.job import Job

BUILDING = "building"
Bodies = dict[Feature, list[Shell]]  # a shell for each part


def bodies(job: Job) -> Bodies:
    """Of those of the job's features that have a solid."""
    return _closed(job, lambda part, shell: shell)


def blocks(job: Job) -> Bodies:
    """The same buildings with each part under a flat roof, at the height that keeps its volume."""
    return _closed(job, _block)


def note_plain_outlines(job: Job, made: Bodies) -> None:
    """For a format in which a building is a solid or nothing."""
    plain = [each for each in job.given if is_building(each) and not each.solid]
    advice = (
        "an outline at the eaves gets one from a terrain or a surface under it (`dem`), "
        "or from the Buildings menu."
    )
    if plain and not made and all(map(is_building, job.given)):
        raise DvpspotError(f"{job.path} was not written: no building has a base on the ground; {advice}")
    if plain:
        job.note(f"{len(plain)} building(s) have no base on the ground, and are left out: {advice}")


def is_building(feature: Feature) -> bool:
    return bool(feature.solid) or (feature.code, feature.geometry) == (BUILDING, "polygon")


def _closed(job: Job, shaped: Callable[[Feature, Shell], Shell]) -> Bodies:
    """Closed in the project's system, where their faces were made planar, and only then converted."""
    made: Bodies = {}
    solid = [pair for pair in zip(job.features, job.given, strict=True) if pair[1].solid]
    if not solid:
        return made
    unit_m, faults = unit_sizes_m(job.given_in), []
    for feature, given in solid:
        try:
            made[feature] = list(map(shaped, given.exploded(), shells(given, unit_m)))
        except Refusal as refusal:
            faults.append(str(refusal))
    if faults:
        job.note(f"{len(faults)} building(s) are left without a solid. {' '.join(dict.fromkeys(faults))}")
    if job.system == job.given_in or not made:
        return made
    points = [shell.xyz for own in made.values() for shell in own]
    converted = job.given_in.convert(np.vstack(points), job.system)
    each = iter(np.split(converted, np.cumsum([len(xyz) for xyz in points])))
    unit_m = unit_sizes_m(job.system)
    return {key: [_outward(Shell(next(each), s.faces, unit_m)) for s in own] for key, own in made.items()}


def _outward(shell: Shell) -> Shell:
    """A grid that counts south and west is the mirror image of the others."""
    if shell.volume_m3 > 0:
        return shell
    return replace(shell, faces=[Face(kind, [ring[::-1] for ring in rings]) for kind, rings in shell.faces])


def _block(part: Feature, shell: Shell) -> Shell:
    assert part.solid
    vertices = part.vertices.copy()
    vertices[:, 2] = part.solid.base_z + shell.volume_m3 / (part.shape().area * shell.unit_m.prod())
    return shells(replace(part, vertices=vertices, solid=Solid(part.solid.vertices[:1])), shell.unit_m)[0]
