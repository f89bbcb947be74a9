"""An assessment's tables as text, for the terminal, the window and the report alike."""

from dataclasses import dataclass
from itertools import accumulate

from dvpspot.assessment.results import Assessment, HeightAssessment, RepeatAssessment, VectorAssessment
from dvpspot.assessment.vectors import ClassAccuracy
from dvpspot.reports.document import fixed


@dataclass(frozen=True)
class Table:
    title: str
    headings: list[str]
    rows: list[list[str]]
    detail: bool = False  # for the report alone


def tables(result: Assessment) -> list[Table]:
    if isinstance(result, VectorAssessment):
        return _of_vectors(result.classes)
    if isinstance(result, HeightAssessment):
        return _of_heights(result)
    assert isinstance(result, RepeatAssessment)
    precision = result.precision
    figures = zip(("East", "North", "Height"), precision.sigma_m, *precision.interval_m, strict=True)
    rows = [[axis, fixed(sigma), f"{low:.2f} to {high:.2f}"] for axis, sigma, low, high in figures]
    return [Table("Precision of one pointing", ["Axis", "Sigma (m)", "95% interval (m)"], rows)]


def worst_table(result: Assessment) -> Table:
    decimals = result.plane.system.decimals
    rows = [
        [
            each.kind.capitalize(),
            each.subject,
            f"{each.size:,.1f} m" if each.unit == "m" else "1 point",
            *(f"{value:.{decimals}f}" for value in (each.x, each.y)),
        ]
        for each in result.worst
    ]
    return Table("Worst places", ["Finding", "Of", "Size", "X", "Y"], rows)


def label(row: ClassAccuracy) -> str:
    return row.name if row.unit == "m" else f"{row.name} (points)"


def _percent(amount: float, whole: float) -> str:
    return fixed(100 * amount / whole if whole else None, 1)


def _of_vectors(classes: list[ClassAccuracy]) -> list[Table]:
    completeness = [
        [
            label(row),
            *(f"{row.reference:,.0f}", f"{row.omission:,.0f}", _percent(row.omission, row.reference)),
            *(f"{row.measured:,.0f}", f"{row.commission:,.0f}", _percent(row.commission, row.measured)),
        ]
        for row in classes
    ]
    matched, limits = [row for row in classes if row.matched], classes[0].tolerances_m
    shares = [
        [label(row), *(_percent(row.within(m), row.matched) for m in limits), fixed(row.distance_90_m, 1)]
        for row in matched
    ]
    return [
        Table(
            "Omission and commission (m, or points)",
            ["Class", "Reference", "Omission", "%", "Measured", "Commission", "%"],
            completeness,
        ),
        Table(
            "Share within each distance (%)",
            ["Class", *(f"{m:g} m" for m in limits), "90% within (m)"],
            shares,
        ),
        *map(_of_class, matched),
    ]


def _of_class(row: ClassAccuracy) -> Table:
    limits, whole = row.tolerances_m, row.matched
    names = [
        *(f"{low:g}–{high:g}" for low, high in zip((0, *limits), limits, strict=False)),
        f"over {limits[-1]:g}",
    ]
    totals = [*map(row.within, limits), whole]
    rows = [
        [name, f"{total - before:,.0f}", _percent(total - before, whole), _percent(total, whole)]
        for name, before, total in zip(names, [0.0, *totals], totals, strict=False)
    ]
    amount = "Length (m)" if row.unit == "m" else "Points"
    return Table(
        f"By distance: {label(row)}", ["Distance (m)", amount, "%", "Cumulative %"], rows, detail=True
    )


def _of_heights(result: HeightAssessment) -> list[Table]:
    figures = [
        [
            name.capitalize(),
            f"{each.count:,}",
            *map(fixed, (each.bias_m, each.median_m, each.sigma_m, each.rms_m, each.nmad_m, each.le90_m)),
            *map(fixed, (each.min_m, each.max_m)),
        ]
        for name, each in {"all": result.accuracy, **result.by_quality}.items()
    ]
    limits, counts, whole = (
        result.accuracy.class_limits_m,
        result.accuracy.class_counts,
        result.accuracy.count,
    )
    names = [
        *(f"{low}–{high}" for low, high in zip((0, *limits), limits, strict=False)),
        f"{limits[-1]} and over",
    ]
    classes = [
        [name, f"{count:,}", f"{total:,}", fixed(100 * count / whole), fixed(100 * total / whole)]
        for name, count, total in zip(names, counts, accumulate(counts), strict=True)
    ]
    headings = ["Heights", "Count", "Bias", "Median", "Sigma", "RMS", "NMAD", "LE90", "Min", "Max"]
    return [
        Table("Measured minus reference (m)", headings, figures),
        Table("Errors by size", ["Error (m)", "Count", "Cumulative", "%", "Cumulative %"], classes),
    ]
