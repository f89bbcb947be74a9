"""What the groups of `Project`'s methods share."""

from os import PathLike

from dvpspot.project.store import ProjectStore

AnyPath = str | PathLike[str]


class Calls:
    _store: ProjectStore
