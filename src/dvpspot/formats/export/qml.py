"""An export's look in QGIS, which reads the .qml of a file's name when it opens the file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from dvpspot.features import styles
from dvpspot.features.feature import Feature
from dvpspot.formats.export.attributes import Column
from dvpspot.formats.export.facts import ELEVATION, RECORD
from dvpspot.formats.export.job import Job

_LABELS = ("name", ELEVATION)
_MARK = "<!-- Exported by dvpspot. -->\n"  # QGIS drops it when it saves a style


def style_of(job: Job, features: Sequence[Feature], columns: Sequence[Column], labelled: bool = True) -> str:
    geometries = {feature.code: feature.geometry for feature in features}
    kinds = [replace(job.classes[code], geometry=geometry) for code, geometry in geometries.items()]
    named = {column.field: column.name for column in columns if column.field}
    return styles.qml(
        replace(kinds[0], fields=tuple(named)),
        read_only=[column.name for column in columns if column.name in RECORD and not column.field],
        columns={field.name: name for field, name in named.items()},
        by_code=kinds if kinds[1:] else (),
        labels=[each.name for key in _LABELS for each in columns if labelled and each.name.lower() == key],
    )


def write_qml(job: Job, made: Path, features: Sequence[Feature], columns: Sequence[Column]) -> None:
    """Beside the scratch file `made`, unless the user has a style of that name."""
    final = job.path.with_name(made.name).with_suffix(".qml")
    if final.exists() and not is_ours(final):
        job.note(f"{final.name} is left as it is: it is not a style that dvpspot wrote.")
    else:
        made.with_suffix(".qml").write_text(style_of(job, features, columns) + _MARK, encoding="utf-8")


def is_ours(path: Path) -> bool:
    try:
        return path.read_bytes().rstrip().endswith(_MARK.rstrip().encode())
    except OSError:
        return False
