"""`Project`, the public face of the library. Each command is one call here.

Methods import what they need when called, so that a script pays only for what it uses. Their arguments
reach the operation as `locals()`, through its description in `options`.
"""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

from dvpspot.api.base import AnyPath, AnyPaths, finds_crs
from dvpspot.api.changing import ChangingCalls, opened
from dvpspot.api.comparing import ComparingCalls
from dvpspot.api.merging import MergingCalls
from dvpspot.api.orienting import OrientingCalls
from dvpspot.api.pictures import PictureCalls
from dvpspot.api.sharing import SharingCalls
from dvpspot.api.terrain import TerrainCalls
from dvpspot.features.catalogue import TOPOGRAPHIC
from dvpspot.formats.catalogue_file import read_catalogue
from dvpspot.geodesy.crs_names import settled
from dvpspot.imagery.scene import Scene
from dvpspot.operations.scenes.new import create_project
from dvpspot.options.sharing import JoinOptions
from dvpspot.options.vectors import ExportOptions, ImportOptions
from dvpspot.progress import Progress, silent
from dvpspot.project.store import ProjectStore
from dvpspot.server import require_driver

if TYPE_CHECKING:
    from dvpspot.formats.export import ExportReport
    from dvpspot.operations.vectors.importing import VectorImport


class Project(
    ChangingCalls, ComparingCalls, MergingCalls, OrientingCalls, TerrainCalls, PictureCalls, SharingCalls
):
    """A project file. Every change is stored at once; there is nothing to save.

    Coordinates are in the project's CRS and height reference unless a method is given others.
    """

    def __init__(self, store: ProjectStore) -> None:
        """Use `open` or `create`."""
        self._store = store
        self._said: list[str] = []  # of its making

    @classmethod
    def open(cls, path: AnyPath) -> Self:
        return cls(ProjectStore(Path(path)))

    @classmethod
    def create(
        cls,
        path: AnyPath,
        scenes: Sequence[AnyPath | Scene],
        *,
        crs: str | None = None,
        heights: str | None = None,
        catalogue: AnyPath | None = None,
    ) -> Self:
        """`crs` defaults to the local UTM zone. `heights`: ellipsoid (default), egm96, egm2008 or a grid."""
        classes = read_catalogue(Path(catalogue)) if catalogue else TOPOGRAPHIC
        project = cls(create_project(Path(path), opened(scenes), crs, heights, classes))
        project._said = settled(crs, project._store.ground.near)[1]
        return project

    @classmethod
    def join(cls, url: str, output: AnyPath, *, name: str | None = None) -> Self:
        """Make a working copy of the project that is shared at libpq's `url`, and open it."""
        require_driver()
        from dvpspot.operations.team.sharing import join

        report = join(JoinOptions.of(locals()))
        project = cls.open(output)
        project._said += report.notes
        return project

    def close(self) -> None:
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def path(self) -> Path:
        return self._store.path

    @property
    def scenes(self) -> Mapping[str, Scene]:
        """By name, each with the orientation in force."""
        return MappingProxyType(self._store.scenes.current)

    def info(self) -> dict[str, Any]:
        """What `dvpspot info --json` prints."""
        from dvpspot.operations.scenes.summary import describe_project

        facts = describe_project(self._store)
        return facts | {"notes": [*self._said, *facts["notes"]]}

    def relink(self, *places: AnyPath) -> list[str]:
        """Look in folders, or try files, for images that have moved. Returns the scenes found."""
        from dvpspot.operations.scenes.relinking import relink

        return relink(self._store, [Path(place) for place in places])

    @finds_crs
    def import_vectors(
        self,
        vectors: AnyPath,
        *,
        reference: bool = False,
        crs: str | None = None,
        heights: str | None = None,
        height_unit: str | None = None,
        layers: Collection[str] | None = None,
        dem: AnyPaths | None = None,
        dem_heights: str | None = None,
        dem_unit: str | None = None,
        progress: Progress = silent,
    ) -> "VectorImport":
        """Add a vector file's features. `crs` and `heights` are the file's. 2D data is draped."""
        from dvpspot.operations.vectors.importing import import_vectors

        return import_vectors(self._store, ImportOptions.of(locals()), progress)

    @finds_crs
    def export(
        self,
        output: AnyPath,
        *,
        crs: str | None = None,
        heights: str | None = None,
        layers: Collection[str] | None = None,
    ) -> "ExportReport":
        """Write the features, or those of some `layers`, in the format that the extension names."""
        from dvpspot.operations.vectors.exporting import export_features

        return export_features(self._store, ExportOptions.of(locals()))
