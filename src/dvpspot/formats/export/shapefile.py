"""Shapefile: one file a geometry type, and a multipatch for solids."""

from pathlib import Path
from xml.sax.saxutils import escape

from dvpspot.arrays import Floats
from dvpspot.features.shell import Shell
from dvpspot.formats.export.attributes import Column, attribute_columns
from dvpspot.formats.export.facts import RECORD, SOLIDS
from dvpspot.formats.export.job import Job
from dvpspot.formats.export.names import cut
from dvpspot.formats.export.ogr import write_layer
from dvpspot.formats.export.prj import sharing_prj, write_prj
from dvpspot.formats.export.qml import write_qml
from dvpspot.formats.export.solids import bodies
from dvpspot.formats.export.split import name_for, origin, split_by_geometry, superseded

_MAX_NAME_BYTES = 10
_MAX_TEXT_BYTES = 254
_MAX_DIGITS = 18  # readers take a wider integer column for a real one
_SIDECARS = (".shx", ".dbf", ".cpg", ".shp.xml", ".qix", ".sbn", ".sbx", ".qpj", ".idm", ".ind")


def write(job: Job, scratch: Path) -> list[str]:
    def has_origin(path: Path) -> bool:
        metadata = path.with_suffix(".shp.xml")
        return metadata.is_file() and escape(origin(job)).encode() in metadata.read_bytes()

    files, solids, patches = split_by_geometry(job), bodies(job), name_for(job, "solid")
    if solids:
        files[patches] = list(solids)
        job.note(f"The solids are in {patches}, as multipatches.")
    for name, features in files.items():
        made = scratch.with_name(name).with_suffix(".shp")  # GDAL writes lower case, whatever is asked
        columns = attribute_columns(job, features, max_name_bytes=_MAX_NAME_BYTES)
        types = {column.name: _fit(job, column) for column in columns}
        faces = [_triangles(own) for own in solids.values()] if name == patches else None
        options = {"driver": "ESRI Shapefile", "encoding": "UTF-8"} | (
            {"SHPT": "MULTIPATCH"} if faces else {}
        )
        write_layer(job, made, features, columns, types=types, tags=None, faces=faces, **options)
        write_prj(job, made.rename(made.with_name(name)))
        made.with_suffix(".shp.xml").write_text(_metadata(job, bool(faces)), encoding="utf-8")
        write_qml(job, made, features, columns)
        job.stale += _beside(job.path.with_name(name), ".shp", ".prj", *_SIDECARS)
    for old in superseded(job, list(files), has_origin):
        job.stale += [old, *_beside(old, *_SIDECARS), *([] if sharing_prj(old) else _beside(old, ".prj"))]
    return list(files)


def _triangles(shells: list[Shell]) -> list[list[Floats]]:
    """Clockwise from outside, as Esri has it. GDAL would read a mix of shapes as a collection."""
    return [
        [shell.xyz[row[::-1]]] for shell in shells for face in shell.faces for row in shell.triangles(face)
    ]


def _beside(path: Path, *endings: str) -> list[Path]:
    return [path.with_suffix(spelling) for ending in endings for spelling in (ending, ending.upper())]


def _metadata(job: Job, of_solids: bool) -> str:
    """A .prj cannot name ellipsoid heights or a user's geoid grid; Esri's metadata sidecar can."""
    about = f"{job.statement}. {SOLIDS}" if of_solids else job.statement
    facts = f"<idAbs>{escape(about)}</idAbs><idCredit>{escape(origin(job))}</idCredit>"
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<metadata><dataIdInfo>{facts}</dataIdInfo></metadata>\n'


def _fit(job: Job, column: Column) -> str:
    """Make a column fit dBASE's fixed widths, and return its type for fiona."""
    if column.type in ("date", "boolean"):
        return "date" if column.type == "date" else "bool"
    if column.type == "datetime":
        if column.field or column.name not in RECORD:  # every export has those
            job.note(f"The attribute '{column.name}' is written as text: a shapefile has no type for times.")
    elif column.type != "text":
        numbers = [value for value in column.values if isinstance(value, int | float)]
        if column.type == "integer" and all(len(str(number)) <= _MAX_DIGITS for number in numbers):
            return f"int64:{_MAX_DIGITS}"
        width = max((len(f"{number:.15f}") for number in numbers), default=0)
        if column.type == "real" and width <= 33:
            if any(abs(round(number, 15) - number) > 1e-9 * abs(number) for number in numbers):
                job.note(f"Values of '{column.name}' are rounded to a shapefile's 15 decimals.")
            return f"float:{max(width, 24)}.15"
        job.note(
            f"The attribute '{column.name}' is written as text: its numbers are too long for a shapefile."
        )
    texts = [None if value is None else str(value) for value in column.values]
    if long := sum(len(text.encode()) > _MAX_TEXT_BYTES for text in texts if text):
        job.note(
            f"Text in '{column.name}' is cut to a shapefile's {_MAX_TEXT_BYTES} bytes in {long} feature(s)."
        )
    column.values = [text and cut(text, _MAX_TEXT_BYTES) for text in texts]
    widest = max((len(text.encode()) for text in texts if text), default=0)
    return f"str:{min(max(widest, 80), _MAX_TEXT_BYTES)}"
