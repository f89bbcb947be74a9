"""The project's record of its products, and of the options that would make each again."""

import hashlib
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.operations.provenance.sources import Sources
from dvpspot.operations.provenance.stamps import Shift, shift_since
from dvpspot.options.description import Options
from dvpspot.project import paths
from dvpspot.project.store import ProjectStore
from dvpspot.signals import Signal

_PRODUCTS, _TRACING = "products", "tracing:"  # settings
_NOT_KEPT = ("scheduler", "add")  # a project file must not make anyone call an address
_MAY_NAME_FILES = ("dem_heights", "multiband")
_signals: WeakKeyDictionary[ProjectStore, Signal[[]]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Recipe:
    kind: str  # the command that made it
    given: Mapping[str, Any]  # under the library's keywords
    stamps: list[str]
    places: list[list[float]]
    files: Mapping[str, str]  # the digest of each file that was written, by its name

    @property
    def path(self) -> Path:
        return Path(self.given["output"])

    def shift(self, store: ProjectStore) -> Shift:
        return shift_since(store, self.stamps, np.reshape(self.places, (-1, 3)))

    def is_as_written(self) -> bool:
        files = {self.path.with_name(Path(name).name): digest for name, digest in self.files.items()}
        return all(_digest(file) == digest for file, digest in files.items() if file.exists())

    def exists(self) -> bool:
        return any(self.path.with_name(Path(name).name).is_file() for name in self.files)


def products_changed(store: ProjectStore) -> Signal[[]]:
    """Emitted on the thread that made the product."""
    if store not in _signals:
        store.on_close.callback(_signals.pop, store, None)  # the listeners hold the store
    return _signals.setdefault(store, Signal())


def register(
    kind: str, options: Options, sources: Sources, files: Iterable[Path], follows_surface: bool = False
) -> None:
    """What owes nothing to the orientation is only struck off, as it may replace something that did.

    A terrain is kept all the same if it `follows_surface`, since a new surface leaves it behind too.
    """
    store, given = sources.store, _keywords(options)
    with suppress(DvpspotError):  # the product is made, though a read-only project cannot remember it
        record = None
        if sources.stamps or follows_surface:
            record = {
                "kind": kind,
                "options": _stored(store, given),
                "stamps": sources.stamps,
                "places": sources.places.round(6).tolist(),
                "files": {file.name: _digest(file) for file in files},
            }
        _replace(store, given["output"], record)


def forget(store: ProjectStore, recipe: Recipe) -> None:
    _replace(store, recipe.path, None)


def forget_made_from(store: ProjectStore, numbers: Iterable[int]) -> list[Path]:
    """Strike off what was made from the pixels of these scenes, and tell which of it is still there."""
    gone = set(map(str, numbers))
    made = [
        recipe
        for _, recipe in _records(store)
        if {"scene", "scenes", "pair"} & recipe.given.keys()
        and any(gone.intersection(stamp.partition(":")[2].split(".")) for stamp in recipe.stamps)
    ]
    for recipe in made:
        forget(store, recipe)
    return [recipe.path for recipe in made if recipe.exists()]


def revise(store: ProjectStore, change: Callable[[dict[str, Any]], dict[str, Any]]) -> None:
    """Change the stored options of every product, and of every tracing of contours."""
    records = [each | {"options": change(each["options"])} for each, _ in _records(store)]
    store.settings.put(_PRODUCTS, records or None)
    for key in store.settings.beginning(_TRACING):
        store.settings.put(key, change(store.settings.get(key)))


def recipes(store: ProjectStore) -> list[Recipe]:
    """Of the products that are still there."""
    return [recipe for _, recipe in _records(store) if recipe.exists()]


def keep_tracing(store: ProjectStore, options: Options) -> str:
    """The name under which the options of contours for the layer are kept."""
    record = _stored(store, {key: each for key, each in _keywords(options).items() if key != "output"})
    name = hashlib.sha256(json.dumps(record).encode()).hexdigest()[:8]
    if store.settings.get(_TRACING + name) is None:
        store.settings.put(_TRACING + name, record)
    return name


def tracing(store: ProjectStore, name: str) -> dict[str, Any] | None:
    record = store.settings.get(_TRACING + name)
    return None if record is None else _restored(store, record)


def _records(store: ProjectStore) -> Iterator[tuple[Any, Recipe]]:
    for each in store.settings.get(_PRODUCTS, []):
        with suppress(KeyError, TypeError, AttributeError, DvpspotError):  # altered by another program
            given = _restored(store, each["options"])
            if isinstance(given["output"], Path):
                yield each, Recipe(each["kind"], given, each["stamps"], each["places"], each["files"])


def _replace(store: ProjectStore, path: Path, record: object) -> None:
    with store.lock:
        old = list(_records(store))
        kept = [each for each, recipe in old if recipe.path != path.resolve()]
        if record or len(kept) < len(old):
            store.settings.put(_PRODUCTS, [*kept, *filter(None, [record])] or None)
    products_changed(store).emit()


def _digest(file: Path) -> str:
    try:
        with file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()[:16]
    except OSError as error:
        raise DvpspotError(f"{file} cannot be read: {error.strerror}.") from error


def _keywords(options: Options) -> dict[str, Any]:
    def values(group: Options) -> Iterator[Any]:
        for value in vars(group).values():
            yield from values(value) if isinstance(value, Options) else [value]

    pairs = zip(options.listed(), values(options), strict=True)
    return {option.name: value for option, value in pairs if option.name not in _NOT_KEPT}


def _stored(store: ProjectStore, given: Mapping[str, Any]) -> dict[str, Any]:
    def stored(key: str, value: Any) -> Any:
        if isinstance(value, PathLike):
            return paths.stored(Path(value), store.path)
        if isinstance(value, str):
            is_file = key in _MAY_NAME_FILES and Path(value).exists()
            return paths.stored(Path(value), store.path) if is_file else value
        if isinstance(value, np.generic):
            return value.item()
        return [stored(key, each) for each in value] if isinstance(value, Iterable) else value

    return {key: stored(key, value) for key, value in given.items()}


def _restored(store: ProjectStore, record: Mapping[str, Any]) -> dict[str, Any]:
    def restored(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            path = paths.restored(value, store.path)
            return str(path) if key == "dem_heights" else path
        if isinstance(value, str) and key != "title" and re.match(r"[/\\]", value):  # see `paths`
            raise DvpspotError(f"The project {store.path} is damaged: its list of products was altered.")
        return tuple(restored(key, each) for each in value) if isinstance(value, list) else value

    return {key: restored(key, value) for key, value in record.items() if key not in _NOT_KEPT}
