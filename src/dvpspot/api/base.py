"""What the groups of `Project`'s methods share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import wraps
from os import PathLike
from typing import Any, TypeVar, cast

from dvpspot.geodesy.crs_names import settled
from dvpspot.project.store import ProjectStore

AnyPath = str | PathLike[str]
AnyPaths = AnyPath | Sequence[AnyPath]


class Calls:
    _store: ProjectStore


_Method = TypeVar("_Method", bound=Callable[..., Any])


def finds_crs(method: _Method) -> _Method:
    """Its `crs` may be a name, and its result's notes then say what that was taken as."""

    @wraps(method)
    def call(self: Calls, *arguments: Any, crs: str | None = None, **given: Any) -> Any:
        crs, said = settled(crs, self._store.ground.near)
        result = method(self, *arguments, crs=crs, **given)
        return replace(result, notes=type(result.notes)([*said, *result.notes])) if said else result

    return cast(_Method, call)
