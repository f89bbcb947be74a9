"""GeoPackage: a layer per class, and another for its solids."""

import re
from pathlib import Path

from dvpspot.formats.export.attributes import attribute_columns
from dvpspot.formats.export.facts import SOLIDS
from dvpspot.formats.export.gpkg_styles import add_style
from dvpspot.formats.export.job import Job
from dvpspot.formats.export.names import Names
from dvpspot.formats.export.ogr import write_layer
from dvpspot.formats.export.solids import bodies


def write(job: Job, scratch: Path) -> list[str]:
    groups = job.grouped(lambda feature: (feature.code, feature.geometry))
    names, titles = Names(["ogr_empty_table", "layer_styles"]), Names()
    for (code, geometry), features in groups.items():
        kind = job.classes[code]
        # A layer has one geometry type, so a class's other types get layers of their own.
        apart = geometry != kind.geometry and sum(other == code for other, _ in groups) > 1
        name = names.claim(_table_name(f"{code}_{geometry}s" if apart else code))
        if name != code:
            job.note(f"The {geometry}s of '{code}' are in the layer '{name}'.")
        columns = attribute_columns(job, features, reserved=("fid", "geom"))
        write_layer(
            job,
            scratch,
            features,
            columns,
            tags={"HEIGHT_REFERENCE": job.system.heights.title},
            driver="GPKG",
            layer=name,
            IDENTIFIER=titles.claim(kind.name or name),
            DESCRIPTION=job.statement,
        )
        if job.sourced:  # a product stays one table, which programs open without naming it
            add_style(job, scratch, name, features, columns)
    made = bodies(job)
    for code in dict.fromkeys(feature.code for feature in made):
        features, name = (
            [each for each in made if each.code == code],
            names.claim(_table_name(f"{code}_solids")),
        )
        job.note(f"The solids of '{code}' are in the layer '{name}', as 3D polygons.")
        columns = attribute_columns(job, features, reserved=("fid", "geom"))
        write_layer(
            job,
            scratch,
            features,
            columns,
            tags={"HEIGHT_REFERENCE": job.system.heights.title},
            faces=[
                [[shell.xyz[ring] for ring in face.rings] for shell in made[each] for face in shell.faces]
                for each in features
            ],
            driver="GPKG",
            layer=name,
            IDENTIFIER=titles.claim(f"{job.classes[code].name or code} (solids)"),
            DESCRIPTION=f"{job.statement}. {SOLIDS}",
        )
        if job.sourced:  # or QGIS would hide the outlines under a colour of its own
            add_style(job, scratch, name, features, columns, labelled=False)
    # SQLite would replay an old journal into the new file.
    job.stale += [job.path.with_name(job.path.name + end) for end in ("-wal", "-shm", "-journal", ".aux.xml")]
    return [scratch.name]


def _table_name(wanted: str) -> str:
    name = re.sub(r"[^\w -]", "_", wanted)
    allowed = name[:1].isalnum() and not name.lower().startswith(("gpkg", "sqlite_", "rtree_"))
    return name if allowed else f"layer_{name}"
