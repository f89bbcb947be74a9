"""One file a geometry type, for the formats that cannot mix them in 3D."""

from collections.abc import Callable, Sequence
from pathlib import Path

from dvpspot.features.catalogue import GEOMETRIES
from dvpspot.features.feature import Feature
from dvpspot.formats.export.job import Job
from dvpspot.formats.export.qml import is_ours

_STYLED = (".shp", ".fgb", ".geojson", ".json")  # of one name, they share a .qml


def split_by_geometry(job: Job) -> dict[str, Sequence[Feature]]:
    """Features by file name: the name asked for, if one file will do."""
    groups = job.grouped(lambda feature: feature.geometry)
    if len(groups) == 1:
        return {job.path.name: job.features}
    files = {name_for(job, geometry): groups[geometry] for geometry in GEOMETRIES if geometry in groups}
    job.note(f"Each geometry type has a file of its own: {', '.join(files)}.")
    return files


def origin(job: Job) -> str:
    """Written in each file, so that the next export to the same path knows it from the user's own."""
    return f"Exported by dvpspot as '{job.path.stem}'."


def superseded(job: Job, written: list[str], has_origin: Callable[[Path], bool]) -> list[Path]:
    """The files of an earlier export to the same path that this one does not overwrite.

    Their styles are added to the job's stale files.
    """
    old = []
    for name in (job.path.name, *(name_for(job, kind) for kind in (*GEOMETRIES, "solid"))):
        path = job.path.with_name(name)
        if name in written or not path.is_file():
            continue
        if has_origin(path):
            job.note(f"{name}, from an earlier export to {job.path.name}, is removed.")
            old.append(path)
            shared = any(path.with_suffix(end).exists() for end in _STYLED if end != path.suffix.lower())
            job.stale += [style] if is_ours(style := path.with_suffix(".qml")) and not shared else []
        else:
            job.note(f"{name} is left as it is, and is no part of this export.")
    return old


def name_for(job: Job, kind: str) -> str:
    return f"{job.path.stem}_{kind}s{job.path.suffix}"
