"""What the groups of `Project`'s methods share."""

from collections.abc import Sequence
from os import PathLike

from dvpspot.project.store import ProjectStore

AnyPath = str | PathLike[str]
AnyPaths = AnyPath | Sequence[AnyPath]


class Calls:
    _store: ProjectStore
