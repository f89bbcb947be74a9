"""Finding a project's images again, after they or it have moved."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from dvpspot.errors import DvpspotError
from dvpspot.imagery.image_file import ImageFile
from dvpspot.imagery.raster import Raster
from dvpspot.imagery.scene import Scene
from dvpspot.project.store import ProjectStore

_MOST_FILES = 200_000  # so that naming a whole disk ends


def lost_scenes(project: ProjectStore) -> dict[str, str]:
    """Those whose image is missing, unreadable or another one; each with the sentence that says so.

    A lost colour half does not count: it stops nothing but its own orthoimage.
    """
    faults = {name: _fault(scene, scene.raster.file) for name, scene in project.scenes.delivered.items()}
    return {name: fault for name, fault in faults.items() if fault}


def relink(project: ProjectStore, places: Sequence[Path]) -> list[str]:
    """Look in folders, or try files, for the lost images, known by their pixels. Returns the names found."""
    if missing := [place for place in places if not place.exists()]:
        raise DvpspotError(f"{missing[0]} does not exist.")
    found = {}
    lost = {name: scene for name, scene in project.scenes.images.items() if _fault(scene, scene.raster.file)}
    for path, named in _files(places) if lost else ():
        for name, scene in lost.items():
            file = replace(scene.raster.file, path=path)
            fitting = named or path.name.casefold() == scene.raster.file.path.name.casefold()
            if name not in found and fitting and not _fault(scene, file):
                found[name] = file
    if lost and not found:
        where = ", ".join(map(str, places))
        raise DvpspotError(f"No image of {', '.join(lost)} was found in {where}.")
    project.scenes.relink(found)
    return list(found)


def _files(places: Sequence[Path]) -> Iterator[tuple[Path, bool]]:
    """Each with whether the user named it."""
    count = 0
    for place in places:
        if place.is_file():
            yield place, True
        for folder, _, names in os.walk(place):
            if (count := count + len(names)) > _MOST_FILES:
                raise DvpspotError(
                    f"{place} holds over {_MOST_FILES:,} files: name a folder nearer the scenes."
                )
            yield from ((Path(folder, name), False) for name in sorted(names))


def _fault(scene: Scene, file: ImageFile) -> str | None:
    try:
        with closing(Raster(file, scene.raster.given_bands, scene.raster.expected)) as raster:
            raster.read(0, 0, 1, 1)
    except DvpspotError as error:
        return str(error)
    return None
