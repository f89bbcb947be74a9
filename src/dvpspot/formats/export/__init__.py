"""Writing features as 3D vector files. The extension chooses the format."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import FeatureClass
from dvpspot.features.feature import Feature
from dvpspot.formats.export.heights import with_heights
from dvpspot.formats.export.job import Job
from dvpspot.geodesy.ground import WGS84, GroundSystem, local_utm
from dvpspot.outputs import staged

__all__ = ["FORMATS", "MODELS", "ExportReport", "extension_of", "write_features", "write_no_features"]

# Modules are named, not imported: ezdxf alone would slow every start of the program.
_WRITERS = {
    ".gpkg": ("GeoPackage", "geopackage"),
    ".shp": ("Shapefile", "shapefile"),
    ".geojson": ("GeoJSON", "geojson"),
    ".fgb": ("FlatGeobuf", "flatgeobuf"),
    ".dxf": ("AutoCAD DXF", "dxf"),
    ".csv": ("CSV of vertices", "vertex_csv"),
    ".xyz": ("XYZ text", "xyz"),
    ".txt": ("Plain text", "xyz"),
    ".city.json": ("CityJSON", "cityjson"),
    ".glb": ("glTF, binary", "gltf"),
    ".gltf": ("glTF", "gltf"),
}
MODELS = {each: title for each, (title, module) in _WRITERS.items() if module in ("cityjson", "gltf")}
FORMATS = {each: title for each, (title, _) in _WRITERS.items() if each not in MODELS}  # for a GIS or CAD
_WITHOUT_CRS = (".dxf", ".csv", ".xyz", ".txt")
_ALIASES = {".json": ".geojson"}


@dataclass(frozen=True)
class ExportReport:
    files: tuple[Path, ...]  # the data sets to open, without their sidecars
    count: int
    system: GroundSystem  # what the written coordinates are in
    notes: tuple[str, ...]  # what the format could not hold, or changed
    sidecars: tuple[Path, ...]

    @property
    def sentence(self) -> str:
        return f"Wrote {self.count} feature(s) to {', '.join(map(str, self.files))} in {self.system.title}."


def extension_of(path: Path) -> str:
    """The one that names its format, in lower case."""
    if path.name.lower().endswith(".city.json"):
        return ".city.json"
    return _ALIASES.get(path.suffix.lower(), path.suffix.lower())


def write_features(
    path: Path,
    features: Sequence[Feature],
    classes: Mapping[str, FeatureClass],
    system: GroundSystem,
    target: GroundSystem | None = None,
    sourced: bool = False,
) -> ExportReport:
    """Write features given in `system`. Without a `target` they stay in it, but GeoJSON is in WGS 84.

    If `sourced`, they are a project's own and no product: each says how its heights came.
    """
    path = Path(path)
    extension = extension_of(path)
    if extension not in _WRITERS:
        raise DvpspotError(f"{path} has no extension that names an export format: use {', '.join(_WRITERS)}.")
    features, gaps = with_heights(features)
    if not features:
        cause = gaps[-1] if gaps else "there are no features to export."
        raise DvpspotError(f"{path} was not written: {cause}")
    standard = GroundSystem(WGS84) if extension == ".geojson" else system
    in_degrees = extension in MODELS and (target or system).crs.is_geographic
    if in_degrees:
        target = (target or system).variant(local_utm(*system.to_geographic(features[0].xyz[0])[:2]))
    job = Job.prepare(path, features, classes, system, target or standard)
    if in_degrees:
        job.note(f"Coordinates are converted to {job.system.crs_title}, as a model cannot be in degrees.")
    job.sourced = sourced
    job.notes += gaps
    if target is None and standard != system:
        job.note(f"Coordinates are converted to {standard.title}, as GeoJSON requires.")

    write: Callable[[Job, Path], list[str]] = import_module(f"{__name__}.{_WRITERS[extension][1]}").write
    with staged(path, job.stale) as scratch:
        names = write(job, scratch)
        _note_vertical(job, extension)
        made = sorted(file.name for file in scratch.parent.iterdir())
    files = tuple(path.with_name(name) for name in names)
    sidecars = tuple(path.with_name(name) for name in made if name not in names)
    return ExportReport(files, len(features) - job.left_out, job.system, tuple(job.notes), sidecars)


def write_no_features(path: Path, kind: FeatureClass, system: GroundSystem) -> ExportReport:
    """An empty layer, for a product of which finding nothing is a result."""
    with staged(path) as scratch:
        if (extension := extension_of(path)) == ".city.json":
            import_module(f"{__name__}.cityjson").write(Job(path, [], {}, system, [], system), scratch)
        else:
            import_module(f"{__name__}.ogr").write_empty(scratch, extension, kind, system)
        sidecars = [path.with_name(file.name) for file in scratch.parent.iterdir() if file != scratch]
    return ExportReport((path,), 0, system, (), tuple(sidecars))


def _note_vertical(job: Job, extension: str) -> None:
    if (vertical := job.system.vertical) and extension in _WITHOUT_CRS:
        job.note(f"{FORMATS[extension]} cannot hold the vertical CRS, {vertical.name}: only a .prj names it.")
