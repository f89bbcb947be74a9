"""The DEMs that a project remembers: its surface, with roofs and trees, and its terrain, the bare earth.

Whoever asks names the one that it would rather have, and gets the other if the project holds only that.
"""

import threading
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Final, Literal
from weakref import WeakKeyDictionary

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.height_faults import TrustedHeights
from dvpspot.geodesy.heights import HeightReference
from dvpspot.operations.dem_doubts import misread_heights, overruled
from dvpspot.operations.trusted_heights import height_slack_m, trusted_points
from dvpspot.options.shared import HEIGHT_UNITS_M, DemFiles, DemSource, GroundSource
from dvpspot.project import paths
from dvpspot.project.store import ProjectStore
from dvpspot.sensors.viewing import footprint
from dvpspot.signals import Signal
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.opening import Told

Kind = Literal["dem", "terrain"]  # the settings' names
SURFACE: Final = "dem"
TERRAIN: Final = "terrain"
KINDS: tuple[Kind, ...] = (SURFACE, TERRAIN)
TERRAIN_TAG = "DVPSPOT_TERRAIN_OF"  # marks a bare earth; the digest of its surface, if that was a project's
_SAMPLES_A_SIDE = 60
_NEAR_M = 50.0  # within which a point's height stands for the ground's


@dataclass
class _Held:
    dems: dict[Kind, Dem] = field(default_factory=dict)
    ridden: Kind = SURFACE
    changed: Signal[[]] = field(default_factory=Signal)

    def close(self) -> None:
        for dem in self.dems.values():
            dem.close()


_held: WeakKeyDictionary[ProjectStore, _Held] = WeakKeyDictionary()
_lock = threading.Lock()


def _held_by(store: ProjectStore) -> _Held:
    with _lock:
        if store not in _held:
            _held[store] = _Held()
            store.on_close.callback(_held[store].close)
            store.on_close.callback(_held.pop, store)  # the listeners hold the store, so it would never go
        return _held[store]


def dem_changed(store: ProjectStore) -> Signal[[]]:
    return _held_by(store).changed


def serving(store: ProjectStore, wanted: Kind | DemSource) -> Kind:
    """The one that is used where this one is wanted."""
    if isinstance(wanted, DemSource):
        wanted = TERRAIN if isinstance(wanted, GroundSource) else SURFACE
    return next((kind for kind in (wanted, *KINDS) if store.settings.get(kind)), SURFACE)


def held_path(store: ProjectStore, kind: Kind) -> Path | None:
    """Of that very one, without opening it."""
    return next(iter(stored_sources(store, kind)), None)


def project_dem_path(store: ProjectStore, wanted: Kind | DemSource = SURFACE) -> Path | None:
    return held_path(store, serving(store, wanted))


def project_dem(store: ProjectStore, wanted: Kind = SURFACE) -> Dem | None:
    """Opened on first use, and shared. A file that has gone is an error, not None."""
    dems, kind = _held_by(store).dems, serving(store, wanted)
    if kind not in dems:
        record, dem = store.settings.get(kind), stored_dem(store, kind)
        with store.lock:  # the operator may have loaded another while this one was being opened
            if dem and record == store.settings.get(kind):
                dems.setdefault(kind, dem)
    return dems.get(kind)


def project_terrain(store: ProjectStore) -> Dem | None:
    """As `project_dem`, but never the surface."""
    return project_dem(store, TERRAIN) if store.settings.get(TERRAIN) else None


def ridden_dem(store: ProjectStore, kind: Kind | None = None) -> Dem | None:
    """The one that the mark takes its heights from; with no `kind`, the one that it last did."""
    held = _held_by(store)
    held.ridden = kind or held.ridden
    return project_dem(store, held.ridden)


def kind_of(store: ProjectStore, dem: Dem) -> Kind:
    """Whose place a corrected copy of it takes."""
    held = (
        kind for kind in KINDS if (path := held_path(store, kind)) and path.resolve() == dem.path.resolve()
    )
    return next(held, TERRAIN if TERRAIN_TAG in dem.tags else SURFACE)


def title_of(store: ProjectStore, dem: Dem) -> str:
    return f"the terrain, {dem.name}" if kind_of(store, dem) == TERRAIN else dem.name


def is_overtaken(store: ProjectStore, dem: Dem) -> bool:
    """Whether it is a terrain made from a surface that the project has since replaced."""
    if dem.tags.get(TERRAIN_TAG, "none") == "none" or not store.settings.get(SURFACE):
        return False
    with suppress(DvpspotError), open_dem(store, DemSource()) as surface:
        return bool(dem.tags[TERRAIN_TAG] != surface.digest)
    return False


def open_dem(store: ProjectStore | None, source: DemSource, relief_only: bool = False) -> Dem:
    """The file, else the project's DEM. The caller closes it, and tells the user its `caveat`.

    The source's heights and unit serve if the file states none. Else the project's reference is assumed.
    For `relief_only` the reference does not matter, and need not be known.
    """
    if source.file or not store:
        assumed = store.ground.heights.name if store else "ellipsoid"
        heights = source.heights or ("ellipsoid" if relief_only else None)
        dem = Dem.open(source.file or "", heights, assumed=assumed, unit=source.unit)
        dem.notes += [] if relief_only else overruled(dem)
        return _compared(store, dem, relief_only) if store else dem
    if source.heights or source.unit:
        named = "height reference" if source.heights else "unit"
        raise DvpspotError(f"The DEM's {named} is named, but no DEM is: the project's has its own.")
    if (own := stored_dem(store, serving(store, source))) is None:
        raise DvpspotError(
            f"{store.path.name} has no DEM: make one (dvpspot dem, or the Terrain menu) or name one."
        )
    return own


def _compared(store: ProjectStore, dem: Dem, unit_only: bool = False) -> Dem:
    dem.warning = misread_heights(store, dem, unit_only)
    return dem


def trusted_heights_at(store: ProjectStore, lonlat: Floats) -> TrustedHeights | None:
    """The ground under a file's places, a row each: from the project's DEM, or else its nearest points.

    The height is NaN where the project knows none. Pass it to `height_fault`.
    """
    from scipy.spatial import KDTree

    lonlat = lonlat[:, :2]
    with suppress(DvpspotError):  # a DEM that has gone is no fault of the file's
        if (dem := project_dem(store)) and np.isfinite(z := dem.heights_at(*lonlat.T)).any():
            return TrustedHeights(np.column_stack([lonlat, z]), "the project's DEM", height_slack_m(store))
    for points in trusted_points(store):
        metres = 111_320 * np.array([np.cos(np.radians(points.places[0, 1])), 1])
        apart = (np.nan_to_num(lonlat) * metres, points.places[:, :2] * metres)
        distance_m, nearest = KDTree(apart[1]).query(apart[0])
        if (near := distance_m < _NEAR_M).any():
            z = np.where(near, points.places[nearest, 2], np.nan)
            return replace(points, places=np.column_stack([lonlat, z]))
    return None


def set_project_dem(
    store: ProjectStore, path: Path | None, heights: str | None = None, kind: Kind = SURFACE
) -> Dem | None:
    """`heights` serves if the file states none. With no `path`, the project forgets that one."""
    dem = open_for(store, path, heights) if path else None
    remember(store, dem, kind)
    return dem


def open_for(store: ProjectStore, path: DemFiles, heights: str | None, unit: str | None = None) -> Dem:
    """The slow half of `set_project_dem`, for any thread."""
    dem = open_dem(store, DemSource(path, heights, unit))
    if not _reaches_scenes(store, dem):
        dem.close()
        raise DvpspotError(f"{dem.path} has no heights where the project's scenes are.")
    return dem


def remember(store: ProjectStore, dem: Dem | None, kind: Kind = SURFACE) -> None:
    held = _held_by(store)
    with store.lock:
        store_dem(store, kind, dem)
        held.dems.pop(kind, None)
        held.dems.update({kind: dem} if dem else {})
    held.changed.emit()


def stored_dem(store: ProjectStore, setting: str) -> Dem | None:
    if not (record := store.settings.get(setting)):
        return None
    heights = paths.restored_heights(record["heights"], store.path)
    told = Told(None, heights) if record.get("assumed") else Told(heights)
    if (unit := record.get("unit")) not in (None, *HEIGHT_UNITS_M):
        raise DvpspotError(f"The project {store.path} is damaged: '{unit}' is not a unit of height.")
    return _compared(store, Dem(stored_sources(store, setting), replace(told, unit=unit)))


def stored_sources(store: ProjectStore, setting: str = SURFACE) -> tuple[Path, ...]:
    """The files, folders or VRTs, without opening them."""
    record = store.settings.get(setting)
    records = [record["file"], *record.get("more", ())] if record else []
    return tuple(paths.restored(each, store.path) for each in records)


def store_dem(store: ProjectStore, setting: str, dem: Dem | None) -> None:
    record: dict[str, object] | None = None
    if dem:
        # Of tiles, which may each state their own, only the word for those that do not is kept.
        word = dem.told.heights or dem.told.assumed
        heights = HeightReference.parse(word) if word and dem.parts[1:] else dem.system.heights
        first, *more = (paths.stored(each, store.path) for each in dem.sources)
        record = {
            "file": first,
            "heights": paths.stored_heights(heights, store.path),
            "assumed": dem.assumed or bool(dem.parts[1:] and not dem.told.heights),
        }
        record |= {key: value for key, value in (("more", more), ("unit", dem.told.unit)) if value}
    store.settings.put(setting, record)


def _reaches_scenes(store: ProjectStore, dem: Dem) -> bool:
    """Either it has heights under a scene, or it is a small one whose middle lies in a scene's box."""
    share = np.linspace(0, 1, _SAMPLES_A_SIDE)
    for scene in store.scenes.current.values():
        corners = np.vstack([footprint(scene.model, height) for height in scene.model.height_range_m])
        low, high = np.nanmin(corners, axis=0), np.nanmax(corners, axis=0)
        if dem.system.near and ((low <= dem.system.near) & (high >= dem.system.near)).all():
            return True
        lon, lat = np.meshgrid(*(low + share[:, None] * (high - low)).T)
        if np.isfinite(dem.heights_at(lon, lat)).any():
            return True
    return False
