"""`Project`'s methods for a colleague's copy, conflicts and history."""

from pathlib import Path
from typing import TYPE_CHECKING

from dvpspot.api.base import AnyPath, Calls
from dvpspot.progress import Progress, silent

if TYPE_CHECKING:
    from dvpspot.operations.team.conflicts import Conflict
    from dvpspot.operations.team.history import Revision
    from dvpspot.operations.team.merging import MergeReport


class MergingCalls(Calls):
    def merge(self, other: AnyPath, *, progress: Progress = silent) -> "MergeReport":
        """Bring in what was done in a copy of this project, which is left as it is."""
        from dvpspot.operations.team.merging import merge

        return merge(self._store, Path(other), progress)

    def conflicts(self) -> "list[Conflict]":
        """Features that two operators changed in ways that do not combine. Both sides are in the map."""
        from dvpspot.operations.team.conflicts import conflicts

        self._store.features.refresh()
        return conflicts(self._store)

    def settle(self, keep: str, uuid: str | None = None) -> int:
        """Keep `first`, `second`, `both` or an author's side, of one conflict or all. Returns how many."""
        from dvpspot.operations.team.conflicts import settle

        return settle(self._store, keep, uuid)

    def history(self, uuid: str | None = None) -> "list[Revision]":
        """A feature's states, the oldest first. With no uuid, the deletions of the features that are gone."""
        from dvpspot.operations.team.history import deleted_features, find, revisions

        store = self._store
        return deleted_features(store) if uuid is None else revisions(store, find(store, uuid))

    def restore(self, uuid: str, number: int | None = None) -> None:
        """Bring back the state of that number in `history`, from 1. By default, the last that it had."""
        from dvpspot.operations.team.history import restore_numbered

        restore_numbered(self._store, uuid, number)
