"""CSV with a row a vertex, and sidecars from which GDAL takes the column types and the CRS."""

from collections.abc import Iterator
from pathlib import Path

from dvpspot.formats.csv_output import as_text, save_csv
from dvpspot.formats.export.attributes import attribute_columns
from dvpspot.formats.export.heights import VERTEX_SOURCE, vertex_sources
from dvpspot.formats.export.job import Job, listed
from dvpspot.formats.export.prj import write_prj

_TYPES = {
    "text": "String",
    "integer": "Integer64",
    "real": "Real",
    "boolean": "Integer(Boolean)",
    "date": "Date",
    "datetime": "DateTime",
}
_OWN = {"code": "String", "feature": "Integer", "type": "String", "ring": "Integer"}
PART = "feature_part"  # only in a file that has a feature of several parts
_SYSTEM = {"crs": "String", "heights": "String"}


def write(job: Job, scratch: Path) -> list[str]:
    # GDAL takes a column named WKT for the geometry.
    multi = any(feature.parts for feature in job.features)
    last = ({PART: "Integer"} if multi else {}) | _SYSTEM | ({VERTEX_SOURCE: "String"} if job.sourced else {})
    code, *columns = attribute_columns(job, job.features, reserved=("x", "y", "z", "wkt", PART, *_OWN, *last))
    decimals = job.system.decimals + 2
    unit = "" if job.system.z_unit_m == 1 else f", in {job.z_units}"
    system = (job.system.crs_title, job.system.heights.title + unit)

    def rows() -> Iterator[list[object]]:
        for index, feature in enumerate(job.features):
            cells = [column.values[index] for column in columns]
            values = [int(cell) if isinstance(cell, bool) else cell for cell in cells]
            sources = iter(vertex_sources(feature))
            # Rings are counted through all the parts, so that no reader joins one part to the next.
            rings = ((part, ring) for part, own in enumerate(feature.nested()) for ring in own)
            for number, (part, ring) in enumerate(rings):
                rest = [feature.code, index + 1, feature.geometry, number, *values, *[part] * multi, *system]
                for x, y, z in ring.tolist():
                    yield [
                        round(x, decimals),
                        round(y, decimals),
                        round(z, 4),
                        *rest,
                        *[next(sources)] * job.sourced,
                    ]

    save_csv(scratch, ["x", "y", "z", *_OWN, *(column.name for column in columns), *last], rows())
    # Without its own .prj, GDAL must not make points of the rows: it would give them another file's CRS.
    axes = ["CoordX", "CoordY", "CoordZ"] if write_prj(job, scratch) else ["Real"] * 3
    types = [*axes, *_OWN.values(), *(_TYPES[column.type] for column in columns), *last.values()]
    scratch.with_suffix(".csvt").write_text(",".join(types) + "\n", encoding="ascii")
    guarded = [
        column.name
        for column in (code, *columns)
        if any(isinstance(text, str) and as_text(text) != text for text in (column.name, *column.values))
    ]
    if guarded:
        job.note(
            f"Text in {listed(guarded)} that a spreadsheet would run as a formula starts with an apostrophe."
        )
    return [scratch.name]
