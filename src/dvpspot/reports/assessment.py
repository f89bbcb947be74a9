"""The accuracy report."""

from pathlib import Path

from dvpspot.assessment.results import Assessment, HeightAssessment, VectorAssessment
from dvpspot.operations.overwriting import guard
from dvpspot.reports.assessment_plots import plots
from dvpspot.reports.assessment_tables import tables, worst_table
from dvpspot.reports.document import write_document

_TITLES = {VectorAssessment: "Planimetric accuracy", HeightAssessment: "Height accuracy"}


def write_assessment(result: Assessment, path: Path | str) -> None:
    """One HTML file, with the tables, the plots and the worst places."""
    path = Path(path)
    guard(None, path, *result.inputs)
    write_document(
        path,
        "assessment.html",
        project=result.inputs[0].name,
        heading=_TITLES.get(type(result), "Pointing precision"),
        result=result,
        tables=tables(result),
        plots=plots(result),
        worst=worst_table(result),
    )
