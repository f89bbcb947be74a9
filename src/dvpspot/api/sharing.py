"""`Project`'s methods for a team's server."""

from typing import TYPE_CHECKING

from dvpspot.api.base import Calls
from dvpspot.options.sharing import ShareOptions, SyncOptions
from dvpspot.server import require_driver

if TYPE_CHECKING:
    from dvpspot.operations.team.sharing import SyncReport


class SharingCalls(Calls):
    def share(self, url: str, *, name: str | None = None) -> "SyncReport":
        """Publish the project on the PostgreSQL server at libpq's `url`. This file becomes a working copy."""
        require_driver()
        from dvpspot.operations.team.sharing import share

        return share(self._store, ShareOptions.of(locals()))

    def sync(self, *, agree: bool = False) -> "SyncReport":
        """Send this copy's changes to its server, and bring in the team's. `agree` gives consent."""
        require_driver()
        from dvpspot.operations.team.sharing import sync

        return sync(self._store, SyncOptions.of(locals()))
