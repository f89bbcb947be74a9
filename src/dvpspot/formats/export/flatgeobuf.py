"""FlatGeobuf: one file a geometry type, because fiona writes and reads a mixed layer only in 2D."""

from pathlib import Path

from dvpspot.formats.export.attributes import attribute_columns
from dvpspot.formats.export.job import Job
from dvpspot.formats.export.ogr import write_layer
from dvpspot.formats.export.qml import write_qml
from dvpspot.formats.export.split import origin, split_by_geometry, superseded

_HEADER_BYTES = 1 << 16


def write(job: Job, scratch: Path) -> list[str]:
    def has_origin(path: Path) -> bool:
        with path.open("rb") as file:
            return origin(job).encode() in file.read(_HEADER_BYTES)

    files = split_by_geometry(job)
    description = f"{job.statement}. {origin(job)}"
    for name, features in files.items():
        columns = attribute_columns(job, features)
        for column in columns:
            if column.type == "date":
                column.type = "text"
                job.note(
                    f"The attribute '{column.name}' is written as text: FlatGeobuf has no type for dates."
                )
        write_layer(
            job, scratch.with_name(name), features, columns, driver="FlatGeobuf", DESCRIPTION=description
        )
        write_qml(job, scratch.with_name(name), features, columns)
    job.stale.extend(superseded(job, list(files), has_origin))
    return list(files)
