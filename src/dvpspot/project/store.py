"""An open project: its file, and the stores that read and write it."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack, closing, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Self
from uuid import uuid4

from pyproj import CRS
from pyproj.exceptions import CRSError

from dvpspot.errors import DvpspotError, Refusal
from dvpspot.features.catalogue import FeatureClass
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.geodesy.heights import HeightReference
from dvpspot.imagery.scene import Scene
from dvpspot.outputs import staged
from dvpspot.project import paths, schema
from dvpspot.project.class_store import ClassStore
from dvpspot.project.database import Database, Settings
from dvpspot.project.feature_store import FeatureStore
from dvpspot.project.gis_layers import GisLayers
from dvpspot.project.ground_height import MATCHED, GroundHeight, of_points
from dvpspot.project.migration import migrate
from dvpspot.project.point_store import PointStore
from dvpspot.project.scene_store import SceneStore
from dvpspot.project.versions.block import BlockRecords
from dvpspot.project.versions.log import VersionLog
from dvpspot.project.versions.states import FeatureStates
from dvpspot.project.versions.steps import Steps
from dvpspot.project.versions.version import Batch

__all__ = ["SUFFIX", "ProjectStore", "Settings"]

SUFFIX = ".gpkg"


class ProjectStore:
    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise DvpspotError(f"The project {path} {'is a folder' if path.is_dir() else 'does not exist'}.")
        self.path = path
        self.on_close = ExitStack()
        self.keeps_scene_list = False  # for a plotter, which holds scenes and opens the project afresh
        self.database = Database(path)  # for this package alone
        self.settings, self.lock = self.database.settings, self.database.lock
        self.versions = VersionLog(self.database)
        self.steps = Steps(self.database, self.versions)  # the map's undo
        self.feature_states = FeatureStates(self.versions.blobs, lambda: self.ground)
        try:
            version = schema.check(self.database)
            self.database.keep_whole()  # only now: any other file is left as it is
            notes = []
            if version < schema.FORMAT_VERSION:
                notes = migrate(self.database, lambda: _load_ground(self.database))
            elif self.database.is_writable:
                with suppress(DvpspotError):
                    schema.mark(self.database)
            self._ground_record = self.settings.get("ground")
            self.ground = _load_ground(self.database)
            self.database.committing.connect(self._check_ground)
            self.scenes = SceneStore(self.database, self.ground_height, lambda: self.points.current)
            self.classes = ClassStore(self.database, self.versions)
            self.layers = GisLayers(
                self.database, self.versions, self.feature_states, self.classes, lambda: self.ground
            )
            self.layers.notes += notes
            self.layers.changed.connect(self._reread_map)
            # `block.followed` tells of scenes, points or an orientation that a merge or an undo has changed.
            self.block = BlockRecords(self.database, self.versions, lambda: _load_ground(self.database))
            self.block.followed.connect(self._reread_block)
            if self.database.is_writable:
                self.block.start()
        except BaseException as error:
            self.database.close()
            if isinstance(error, ValueError | KeyError | TypeError | CRSError):
                raise DvpspotError(f"The project {path} is damaged: its own tables were altered.") from error
            raise

    @classmethod
    def create(
        cls,
        path: Path,
        scenes: Sequence[Scene],
        ground: GroundSystem,
        classes: Sequence[FeatureClass],
        matched_height_m: float | None = None,
    ) -> Self:
        """The file appears whole or not at all."""
        with staged(path) as scratch, closing(Database(scratch, create=True, known_as=path)) as database:
            schema.create(database)
            with database.transaction():
                _store_ground(database, ground)
                database.settings.put(MATCHED, matched_height_m)
                SceneStore(database).add(scenes)
                database.settings.put(schema.PROJECT_ID, str(uuid4()))
                GisLayers.first(database, ground).classes.replace_all(classes)
        return cls(path)

    @staticmethod
    def start_copy(
        file: Path,
        known_as: Path,
        ground: GroundSystem,
        project_id: str,
        scenes: Batch,
        matched_height_m: float | None,
    ) -> None:
        """Make a file that holds only another copy's scenes. It can then be opened, to take the rest."""
        with closing(Database(file, create=True, known_as=known_as)) as database:
            schema.create(database)
            with database.transaction():
                _store_ground(database, ground)
                database.settings.put(schema.PROJECT_ID, project_id)
                database.settings.put(MATCHED, matched_height_m)
                log = GisLayers.first(database, ground).log
                BlockRecords(database, log, lambda: ground).start()
                log.take(scenes)

    @cached_property
    def features(self) -> FeatureStore:
        """Read on first use: most commands have no need of them."""
        return FeatureStore(
            self.database, self.versions, self.feature_states, self.classes, self.layers, self.steps
        )

    @property
    def project_id(self) -> str:
        return str(self.settings.get(schema.PROJECT_ID))

    @cached_property
    def points(self) -> PointStore:
        self._check_ground()
        return PointStore(self.database, self.scenes.numbers)

    def change_ground(self, ground: GroundSystem) -> None:
        """Convert the points and the layers. If the caller's transaction then fails, close the store."""
        with self.transaction():
            self.versions.catching_up.emit()
            grids = [
                *self.ground.former_grids,
                *[self.ground.heights.name] * self.ground.heights.is_grid_file,
            ]
            _store_ground(self.database, replace(ground, former_grids=tuple(dict.fromkeys(grids))))
            self._ground_record, self.ground = self.settings.get("ground"), _load_ground(self.database)
            self.block.convert()
            self.layers.redraw()
        self._reread_map()
        self._reread_block()

    @property
    def was_reprojected(self) -> bool:
        """By another program, since it was opened here."""
        return bool(self.settings.get("ground") != self._ground_record)

    def _check_ground(self) -> None:
        if self.was_reprojected:
            raise Refusal(f"{self.path} has been given another coordinate system meanwhile: open it again.")

    def _reread_map(self) -> None:
        if "features" in vars(self):
            self.features.follow()
        else:
            self.classes.refresh()

    def _reread_block(self) -> None:
        if self.keeps_scene_list and self.scenes.was_relisted:
            return
        self.scenes.refresh()
        if "points" in vars(self):
            self.points.refresh()

    def ground_height(self) -> GroundHeight | None:
        """By the points, or else as correlation found it when the project was made."""
        models = {name: scene.model for name, scene in self.scenes.current.items()}
        if found := of_points(self.points.current, models):
            return found
        matched_m = self.settings.get(MATCHED)
        return None if matched_m is None else GroundHeight(matched_m, "correlation")

    def transaction(self) -> AbstractContextManager[object]:
        """Whatever is stored within it is stored together, or not at all."""
        return self.database.transaction()

    def expect_bulk(self) -> None:
        """Hold more of the file in memory: a whole map's uuids fill their indexes at random."""
        self.database.query("PRAGMA cache_size = -262144")  # KiB

    def reading(self) -> AbstractContextManager[object]:
        """Whatever is read within it is of one moment."""
        return self.database.reading()

    @property
    def version(self) -> int:
        """Changes whenever another program stores something."""
        return self.database.version

    def was_changed_since(self, version: int) -> bool:
        return self.database.was_changed_since(version)

    def close(self) -> None:
        self.on_close.close()
        self.scenes.close()
        self.database.close()


def _store_ground(database: Database, ground: GroundSystem) -> None:
    reference = paths.stored_heights(ground.heights, database.path)
    record: dict[str, object] = {"crs": ground.crs.to_wkt(), "heights": reference, "near": ground.near}
    if ground.former_grids:  # which the coordinates given under them still need
        record["former_grids"] = [paths.stored(Path(each), database.path) for each in ground.former_grids]
    database.settings.put(
        "ground", record | ({"vertical": ground.vertical.to_wkt()} if ground.vertical else {})
    )


def _load_ground(database: Database) -> GroundSystem:
    record = database.settings.get("ground")
    name = paths.restored_heights(record["heights"], database.path)
    vertical = CRS.from_wkt(record["vertical"]) if "vertical" in record else None
    former = tuple(str(paths.restored(each, database.path)) for each in record.get("former_grids", ()))
    return GroundSystem(
        CRS.from_wkt(record["crs"]),
        HeightReference(name),
        tuple(record["near"]),
        vertical=vertical,
        former_grids=former,
    )
