"""The reference orthoimage and DEM that the project takes its control from.

The reference DEM is kept apart from the project's own DEM, which may be made from the very scenes that
the reference has to hold in place.
"""

from pathlib import Path

from dvpspot.operations.project_dem import store_dem, stored_dem
from dvpspot.project import paths
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.elevation.dem import Dem

_ORTHO, _DEM = "reference_ortho", "reference_dem"  # settings


def reference_ortho(store: ProjectStore) -> Path | None:
    record = store.settings.get(_ORTHO)
    return paths.restored(record, store.path) if record else None


def reference_dem(store: ProjectStore) -> Dem | None:
    """Opened anew: close it after use."""
    return stored_dem(store, _DEM)


def remember_reference(store: ProjectStore, ortho: Path | None = None, dem: Dem | None = None) -> None:
    """What is not given stays."""
    with store.transaction():
        if ortho:
            store.settings.put(_ORTHO, paths.stored(ortho, store.path))
        if dem:
            store_dem(store, _DEM, dem)
