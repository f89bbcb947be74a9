"""An open project: its file, and the stores that read and write it."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from functools import cached_property
from pathlib import Path
from typing import Self

from pyproj import CRS
from pyproj.exceptions import CRSError

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import TOPOGRAPHIC, FeatureClass
from dvpspot.formats.scenes.bundles import bundled
from dvpspot.geodesy.ground import GroundSystem, local_utm
from dvpspot.geodesy.heights import HeightReference
from dvpspot.imagery.scene import Scene
from dvpspot.outputs import staged
from dvpspot.project import overwriting, paths, schema
from dvpspot.project.block import centre_of, checked_block
from dvpspot.project.class_store import ClassStore
from dvpspot.project.database import Database
from dvpspot.project.feature_store import FeatureStore
from dvpspot.project.point_store import PointStore
from dvpspot.project.scene_store import SceneStore
from dvpspot.terrain.elevation.quality import quality_path

SUFFIX = ".gpkg"


class ProjectStore:
    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise DvpspotError(f"The project {path} {'is a folder' if path.is_dir() else 'does not exist'}.")
        self.path = path
        self.on_close = ExitStack()
        self.database = Database(path)
        try:
            schema.check(self.database)
            self.ground = _load_ground(self.database)
            self.scenes = SceneStore(self.database)
            self.classes = ClassStore(self.database)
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
        crs: str | None = None,
        heights: str | None = None,
        classes: Sequence[FeatureClass] = TOPOGRAPHIC,
    ) -> Self:
        """The file appears whole or not at all. The CRS defaults to the scenes' UTM zone."""
        if path.suffix.lower() != SUFFIX:
            raise DvpspotError(f"{path} must end in {SUFFIX}: a project is a GeoPackage.")
        if path.exists():
            raise DvpspotError(f"{path} already exists: choose another name, or open it.")
        scenes = checked_block(bundled(scenes))
        centre = centre_of(scenes)
        ground = GroundSystem.parse(crs or local_utm(*centre), heights, centre)
        with staged(path) as scratch, closing(Database(scratch, create=True, known_as=path)) as database:
            schema.create(database, ground)
            with database.transaction():
                _store_ground(database, ground)
                SceneStore(database).add(scenes)
                ClassStore(database).replace_all(classes)
        return cls(path)

    @cached_property
    def features(self) -> FeatureStore:
        """Read on first use: most commands have no need of them."""
        features = FeatureStore(self.database, self.classes)
        self.classes.admit(features.values())
        features.changed.connect(lambda keys: self.classes.admit(filter(None, map(features.get, keys))))
        return features

    @cached_property
    def points(self) -> PointStore:
        return PointStore(self.database, self.scenes.numbers)

    def guard(self, output: Path, *inputs: Path | None, new_dem: bool = False) -> None:
        """Refuse an output that, with its sidecars, would replace an input, a scene's file or a project.

        A `new_dem` may replace the project's, if dvpspot made that one: it then has a quality raster.
        """
        if output.resolve() in overwriting.journals(self.path):
            raise overwriting.refusal(output, output, "the project's journal")
        if any(path.is_file() for path in overwriting.written_with(output)):
            images = [path for scene in self.scenes.images.values() for path in scene.raster.file.paths]
            overwriting.guard(output, (*inputs, *self._remembered_files(new_dem)), images)

    def _remembered_files(self, new_dem: bool) -> Iterator[Path | None]:
        yield self.ground.heights.file
        if ortho := self.database.setting("reference_ortho"):
            yield paths.restored(ortho, self.path)
        for setting in ("dem", "reference_dem"):
            if record := self.database.setting(setting):
                dem = paths.restored(record["file"], self.path)
                if not (new_dem and setting == "dem" and quality_path(dem).is_file()):
                    yield dem
                yield HeightReference(paths.restored_heights(record["heights"], self.path)).file

    def close(self) -> None:
        self.on_close.close()
        self.scenes.close()
        self.database.close()


def _store_ground(database: Database, ground: GroundSystem) -> None:
    reference = paths.stored_heights(ground.heights, database.path)
    database.store_setting("ground", {"crs": ground.crs.to_wkt(), "heights": reference, "near": ground.near})


def _load_ground(database: Database) -> GroundSystem:
    record = database.setting("ground")
    name = paths.restored_heights(record["heights"], database.path)
    return GroundSystem(CRS.from_wkt(record["crs"]), HeightReference(name), tuple(record["near"]))
