"""Adding scenes to a project, removing them and renaming them. Each is one transaction."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.features.feature import SIGHTINGS
from dvpspot.formats.scenes.bundles import bundled
from dvpspot.imagery.scene import Scene
from dvpspot.operations.provenance import recipes
from dvpspot.operations.scenes.block import checked_block, is_same_view
from dvpspot.orientation.points import Measurement, PointSet
from dvpspot.project.personal import PROFILE_GRID, PROFILE_PLACE
from dvpspot.project.scene_store import folded
from dvpspot.project.store import ProjectStore

_LONGEST_NAME = 100


@dataclass(frozen=True)
class SceneChange:
    names: tuple[str, ...]
    sentence: str
    notes: tuple[str, ...] = ()


def add_scenes(store: ProjectStore, scenes: Sequence[Scene]) -> SceneChange:
    """Under the checks of a new project. The colour half of one of the project's scenes joins that scene."""
    if not scenes:
        raise DvpspotError("Name at least one scene to add.")
    held = list(store.scenes.delivered.values())
    halves, new = _sorted_out(held, bundled(scenes))
    new = checked_block([*held, *new], len(held))[len(held) :] if new else []
    taken = {folded(name) for name in store.scenes.images}
    new = [replace(each, name=_free(each.name, taken)) for each in new]
    notes = [note for each in new for note in each.notes]
    with _changing(store):
        for name, half in halves.items():
            if not (scene := store.scenes.colour(name, half)).multispectral:
                raise DvpspotError(f"{half.raster.file} cannot colour {name}. {scene.notes[-1]}")
        for name, kept in store.scenes.add(new).items():
            notes += _take_back(store, name, kept)
    names = [each.name for each in new]
    if bare := [name for name in names if not store.scenes.is_oriented(name)]:
        others = "; the other scenes keep their orientation" * any(
            map(store.scenes.is_oriented, store.scenes.current)
        )
        notes.append(
            f"Not yet oriented: {', '.join(bare)}{others}. Next, find tie points and orient the project."
        )
    done = [f"Added {', '.join(names)}."] * bool(names)
    done += [f"{name} takes its colours from {half.name}." for name, half in halves.items()]
    return SceneChange((*names, *halves), " ".join(done), tuple(notes))


def remove_scenes(store: ProjectStore, asked: Sequence[str]) -> SceneChange:
    """Features keep their coordinates and sightings. Measurements wait for the image's return."""
    names = list(dict.fromkeys(store.scenes.named(each).name for each in asked))
    if not names:
        raise DvpspotError("Name at least one scene to remove.")
    if len(names) == len(store.scenes.current):
        raise DvpspotError("A project needs at least one scene: add another before you remove the last.")
    numbers = [store.scenes.numbers[name] for name in names]
    seen = sum(
        bool(np.isin(f.vertices[:, SIGHTINGS][:, ::3], numbers).any()) for f in store.features.values()
    )
    notes = [
        f"{seen:,} feature(s) measured in {' or '.join(names)} stay where they are. "
        "No new orientation moves what was measured there, unless the image is added back."
    ] * bool(seen)
    with _changing(store):
        points = store.points.current
        kept = {name: _measured_in(points, name) for name in names}
        store.points.edit("remove scenes", _without(points, names))
        if forgotten := recipes.forget_made_from(store, numbers):
            notes.append(f"Updates now pass over {', '.join(each.name for each in forgotten)}.")
        if (grid := store.settings.get(PROFILE_GRID)) and grid["scene"] in names:
            store.settings.put(PROFILE_GRID, None)
            store.settings.put(PROFILE_PLACE, None)
            notes.append(f"The profiling grid lay in {grid['scene']}, and is ended. Its points stay.")
        was_oriented = any(map(store.scenes.is_oriented, names))
        for name in names:
            store.scenes.remove(name, {"name": name, "measurements": kept[name]})
    if count := sum(map(len, kept.values())):
        notes.append(f"{count:,} measurement(s) are set aside until the image is added back.")
    if was_oriented and store.scenes.orientation:
        notes.append("The other scenes keep their orientation. Orient again to rest it on them alone.")
    if not store.scenes.pairs:
        notes.append("No stereo pair is left.")
    return SceneChange(tuple(names), f"Removed {', '.join(names)}. No image file was touched.", tuple(notes))


def rename_scene(store: ProjectStore, asked: str, new: str) -> SceneChange:
    old, new = store.scenes.named(asked).name, new.strip()
    if not new or not new.isprintable() or len(new) > _LONGEST_NAME:
        raise DvpspotError(f"A scene's name is one line of 1 to {_LONGEST_NAME} characters.")
    if folded(new) in {folded(name) for name in store.scenes.images if name != old}:
        raise DvpspotError(f"The project already has a scene {new}: choose another name.")

    def renamed(name: Any) -> Any:
        with suppress(DvpspotError):
            return new if isinstance(name, str) and store.scenes.named(name, True).name == old else name
        return name

    def in_options(given: dict[str, Any]) -> dict[str, Any]:
        named = {key: renamed(given[key]) for key in ("scene", "multiband") if key in given}
        lists = (key for key in ("pair", "scenes") if isinstance(given.get(key), list))
        return given | named | {key: [*map(renamed, given[key])] for key in lists}

    with _changing(store):
        recipes.revise(store, in_options)
        if (grid := store.settings.get(PROFILE_GRID)) and grid["scene"] == old:
            store.settings.put(PROFILE_GRID, grid | {"scene": new})
        store.scenes.rename(old, new)
    return SceneChange((new,), f"Renamed {old} to {new}.")


@contextmanager
def _changing(store: ProjectStore) -> Iterator[None]:
    """What is held in memory follows the file, whether the change is stored or not."""
    points = store.points
    with store.lock:
        try:
            with store.transaction():
                points.refresh()
                yield
        finally:
            store.scenes.reload()
            points.refresh()


def _sorted_out(held: Sequence[Scene], given: Sequence[Scene]) -> tuple[dict[str, Scene], list[Scene]]:
    """The colour halves of the project's scenes, by those scenes' names, and the rest."""
    halves, new = {}, []
    for scene in given:
        half = scene.multispectral or scene
        fitting = [pan for pan in held if bundled([pan, half]) != [pan, half]]
        own = next((pan for pan in fitting if _is_its_half(pan, half, scene)), None)
        if own is None:
            new.append(scene)
        elif own.multispectral or own.name in halves:
            raise DvpspotError(f"{scene.raster.file} is a view that the project has in colour: {own.name}.")
        else:
            halves[own.name] = half
    return halves, new


def _is_its_half(pan: Scene, half: Scene, delivered: Scene) -> bool:
    """A bundle's half belongs to its own panchromatic scene, though the next of the strip shows it too."""
    is_coarser = len(half.raster.bands) > 1
    return is_coarser and (delivered is half or is_same_view(pan, delivered))


def _free(name: str, taken: set[str]) -> str:
    free, number = name, 1
    while folded(free) in taken:
        free = f"{name}-{(number := number + 1)}"
    taken.add(folded(free))
    return free


def _measured_in(points: PointSet, scene: str) -> list[list[Any]]:
    """Each with whether its point outlives the scene. Automatic tie points are found again instead."""
    elsewhere = {*points.ground, *(name for name, other in points.measurements if other != scene)}
    return [
        [ray.id, ray.col, ray.row, ray.sigma_px, key not in points.rays_off, ray.id in elsewhere]
        for key, ray in points.measurements.items()
        if ray.scene == scene and (ray.id not in points.automatic or ray.id in points.ground)
    ]


def _without(points: PointSet, scenes: Sequence[str]) -> PointSet:
    rays = [key for key in points.measurements if key[1] in scenes]
    left = points.without(rays=rays)
    seen = Counter(name for name, _ in left.measurements)
    lone = {name for name, _ in rays if name in left.automatic and seen[name] < 2} - left.ground.keys()
    return left.without(ids=lone)


def _take_back(store: ProjectStore, scene: str, kept: dict[str, Any]) -> list[str]:
    """One whose id has meanwhile gone to another point comes back under an id of its own."""
    points, rays, off = store.points.current, [], []
    ids = set(points.ids)
    for name, col, row, sigma_px, used, outlived in kept["measurements"]:
        name = name if outlived or name not in ids else f"{name} ({scene})"
        rays.append(Measurement(name, scene, col, row, sigma_px))
        off += [(name, scene)] * (not used)
    restored = points.adding(measurements=rays).switched(False, rays=off)
    store.points.edit("add scenes", replace(restored, automatic=points.automatic))
    oriented = " and its orientation" * store.scenes.is_oriented(scene)
    told = f"{scene} was in the project before, and has its {len(rays):,} measurement(s){oriented} back."
    return [told] if rays or oriented else []
