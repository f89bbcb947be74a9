"""XYZ text: five columns apart by spaces, a row a vertex."""

import re
from pathlib import Path

import numpy as np

from dvpspot.features.feature import Origin
from dvpspot.formats.csv_output import as_text
from dvpspot.formats.export.attributes import PRECISION
from dvpspot.formats.export.heights import SOURCE
from dvpspot.formats.export.job import Job, listed
from dvpspot.formats.export.prj import write_prj


def write(job: Job, scratch: Path) -> list[str]:
    decimals = job.system.decimals + 2
    system = job.statement if job.crs_has_code else f"{job.statement}: {job.system.crs.to_wkt()}"
    with scratch.open("w", encoding="utf-8", newline="\n") as file:
        # One line, so that it is a comment to numpy and the header to GDAL, which knows no comments.
        file.write('#x y z code feature "{}"\n'.format(system.replace('"', '""')))
        for number, feature in enumerate((part for each in job.features for part in each.exploded()), 1):
            code = as_text(re.sub(r'[\s#",;]', "_", feature.code) or "_")
            if code != feature.code:
                job.note(f"The code '{feature.code}' is written as {code}.")
            for x, y, z in feature.xyz.tolist():
                file.write(f"{x:.{decimals}f} {y:.{decimals}f} {z:.4f} {code} {number}\n")
    write_prj(job, scratch)
    _note_losses(job)
    return [scratch.name]


def _note_losses(job: Job) -> None:
    lost = [key for f in job.features for key, value in f.attributes.items() if value not in (None, "")]
    if any(feature.precision_m for feature in job.features):
        lost += PRECISION
    if job.sourced and any(np.isin(f.origins, (Origin.HELD, Origin.MISSING)).any() for f in job.features):
        lost.append(SOURCE)
    if lost:
        job.note(f"XYZ text holds no attributes: export to .csv to keep {listed(dict.fromkeys(lost))}.")
    if any(feature.parts for feature in job.features):
        job.note("XYZ text has no multi-part features: each part has a number of its own.")
    if any(feature.geometry == "polygon" for feature in job.features):
        job.note("XYZ text does not tell a polygon, or its holes, from a line: export to .csv for that.")
