"""Which files an output would replace, and whether one of them is needed."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import GEOMETRIES
from dvpspot.formats.deliveries import is_metadata
from dvpspot.formats.scenes.scene_file import is_scene_file
from dvpspot.geodesy.heights import HeightReference
from dvpspot.operations.project_dem import KINDS, SURFACE, Kind, stored_sources
from dvpspot.options.shared import DemFiles
from dvpspot.project import paths
from dvpspot.project.schema import is_project_file
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.elevation.gathering import files_of
from dvpspot.terrain.elevation.quality import dem_files, quality_path

_WITH_PRJ = (".shp", ".dxf", ".csv", ".xyz", ".txt")
_SPLIT = (".shp", ".fgb")  # into a file a geometry type
_RASTER_SIDECARS = (".prj", ".hdr", ".tfw", ".aux.xml", ".ovr", ".msk")
_JOURNALS = ("-journal", "-wal", "-shm")
_VENDORS = (".dim", ".rpb", ".rpc", ".geom", ".imd", ".til", ".xml", ".jp2", ".ntf", ".bil", ".eph", ".att")


def guard(
    project: ProjectStore | None, output: Path, *inputs: DemFiles | None, new_dem: bool | Kind = False
) -> None:
    """Refuse an output that, with its sidecars, would replace an input, a scene's file or a project.

    A `new_dem` may replace the project's, if dvpspot made that one: it then has a quality raster.
    That is its surface, unless the kind is named.
    """
    if project and output.resolve() in [Path(f"{project.path.resolve()}{ending}") for ending in _JOURNALS]:
        raise _refusal(output, output, "the project's journal")
    if not (replaced := [path for path in _written_with(output) if path.is_file()]):
        return
    images: list[Path] = []
    if project:
        images = [path for scene in project.scenes.images.values() for path in scene.raster.file.paths]
        inputs += tuple(_remembered_files(project, SURFACE if new_dem is True else new_dem or None))
    sources = (files_of(each if isinstance(each, tuple) else [each]) for each in filter(None, inputs))
    needed = [path for source in chain(images, *sources) for path in _read_with(source)]
    for path in replaced:
        if _is_among(path, needed) or _is_delivered(path, images):
            raise _refusal(output, path, "one of the inputs")
        if is_project_file(path):
            raise _refusal(output, path, "a dvpspot project")


def _remembered_files(project: ProjectStore, renewed: Kind | None) -> Iterator[Path | None]:
    yield project.ground.heights.file
    if ortho := project.settings.get("reference_ortho"):
        yield paths.restored(ortho, project.path)
    for setting in (*KINDS, "reference_dem"):
        if record := project.settings.get(setting):
            sources = stored_sources(project, setting)
            if sources[1:] or not (setting == renewed and quality_path(sources[0]).is_file()):
                yield from files_of(sources)
            yield HeightReference(paths.restored_heights(record["heights"], project.path)).file


def _written_with(output: Path) -> list[Path]:
    """An output, and the files beside it that writing it may replace or remove."""
    suffix = output.suffix.lower()
    parts = [output]
    if suffix in _SPLIT:
        parts += [output.with_stem(f"{output.stem}_{kind}s") for kind in (*GEOMETRIES, "solid")]
    endings = (".prj", ".PRJ") if suffix in _WITH_PRJ else ()
    return [*parts, *(part.with_suffix(ending) for part in parts for ending in endings)]


def _read_with(source: Path) -> list[Path]:
    """An input, and the files beside it that place it or describe it."""
    if not source.is_file():
        return []
    endings = [
        each for each in _RASTER_SIDECARS if each != ".prj" or source.suffix.lower() not in (".tif", ".tiff")
    ]
    spellings = [spelling for ending in endings for spelling in (ending, ending.upper())]
    return [
        *dem_files(source),
        *(source.with_name(name + ending) for name in (source.stem, source.name) for ending in spellings),
    ]


def _is_among(path: Path, others: Iterable[Path]) -> bool:
    """The system is asked, so links count, and so does letter case where the disk ignores it."""
    return any(other.exists() and path.samefile(other) for other in others)


def _is_delivered(path: Path, images: Sequence[Path]) -> bool:
    """Whether a file is a scene's metadata, of which a project keeps the content but not the name."""
    path = path.resolve()
    if path.suffix.lower() == ".dim" or is_scene_file(path):
        return True
    if path.suffix.lower() == ".gml" and _is_among(path.parent.parent, [image.parent for image in images]):
        return path.parent.name.upper() == "MASKS"
    beside = [image for image in images if _is_among(path.parent, [image.parent])]
    if beside and (path.suffix.lower() in _VENDORS or path.name.lower().endswith("_rpc.txt")):
        return True
    return any(path.stem.lower().startswith(image.stem.lower()) for image in beside) and is_metadata(path)


def _refusal(output: Path, replaced: Path, what: str) -> DvpspotError:
    subject = output if replaced == output else f"{output} comes with {replaced.name}, which"
    return DvpspotError(f"{subject} is {what}, and is not overwritten: choose another name.")
