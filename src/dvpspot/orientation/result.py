"""An orientation, and how good it is."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from dvpspot.options.control import OrientOptions
from dvpspot.orientation.precision import Precision
from dvpspot.sensors.model import SensorModel

Status = Literal["used", "checked", "rejected", "off", "unused"]
Axes = dict[str, float | None]  # x, y and z, in metres


@dataclass(frozen=True)
class Settings:
    model: str | None = None  # None keeps each scene's delivered kind
    solve: str = OrientOptions.solve
    blunders: str = OrientOptions.blunders
    jitter_rows: int | None = None  # between the knots of the jitter correction; None for no such correction
    segments: bool = OrientOptions.segments


@dataclass(frozen=True)
class PointResult:
    """Position and residuals come from the point's rays alone, as an operator would measure it.

    `residual_m` is measured less known; `residuals_px` are measured less computed, by scene. For a control
    point these are against its adjusted position, and `residuals_ground_m` are their lengths on the ground.
    """

    id: str
    role: str
    status: Status
    xyz: tuple[float | None, ...]
    residual_m: tuple[float | None, ...]
    residuals_px: Mapping[str, tuple[float, float]]
    residuals_ground_m: Mapping[str, float]
    y_parallax_px: float | None
    remark: str = ""


@dataclass(frozen=True, eq=False)
class Orientation:
    settings: Settings
    precision: Precision
    points: Mapping[str, PointResult]
    rms: Mapping[str, Axes | None]  # of control and of check points
    rms_px: Mapping[str, float | None]  # of the image residuals, by role
    y_parallax_px: float | None
    pairs: list[dict[str, Any]]
    scenes: Mapping[str, dict[str, Any]]
    sigma0: float | None
    redundancy: float
    segments: list[list[str]]  # the scenes that share one correction
    warnings: list[str] = field(default_factory=list)
    predicted: Mapping[str, float] | None = None  # CE90 and LE90, absolute and relative; None without stereo
    tie_sigma_px: float | None = None  # of the automatic tie points, as their residuals bear it out

    @property
    def models(self) -> Mapping[str, SensorModel]:
        """Of the scenes that have points."""
        return self.precision.models

    @property
    def rejected(self) -> list[str]:
        return [name for name, point in self.points.items() if point.status == "rejected"]

    @property
    def recovered(self) -> list[str]:
        """The scenes whose orbit was recovered from their RPCs."""
        return [name for name, scene in self.scenes.items() if scene["recovered"]]

    def count(self, role: str) -> int:
        """Of the points that took part, or were checked."""
        return sum(
            point.role == role and point.status in ("used", "checked") for point in self.points.values()
        )

    def summary(self) -> dict[str, Any]:
        """As JSON values, without the list of points."""
        kinds = {scene["model"] for scene in self.scenes.values()}
        return asdict(self.settings) | {
            "segments": self.segments,
            "model": kinds.pop() if len(kinds) == 1 else "mixed",
            "recovered": self.recovered,
            "counts": {role: self.count(role) for role in ("control", "check", "tie")},
            "rms": self.rms,
            "rms_px": self.rms_px,
            "y_parallax_px": self.y_parallax_px,
            "sigma0": self.sigma0,
            "tie_sigma_px": self.tie_sigma_px,
            "precision": self.predicted,
            "redundancy": round(self.redundancy, 1),
            "rejected": self.rejected,
            "warnings": self.warnings,
            "pairs": self.pairs,
            "scenes": self.scenes,
        }

    def as_json(self) -> dict[str, Any]:
        return self.summary() | {"points": [vars(point) for point in self.points.values()]}


def precision_lines(summary: Mapping[str, Any]) -> list[str]:
    """What a summary predicts, and what that rests on. A stored one may tell neither."""
    lines = []
    if bounds := summary.get("precision"):
        lines += [
            f"Absolute precision: CE90 {bounds['ce90_m']:.1f} m, LE90 {bounds['le90_m']:.1f} m.",
            f"Relative, between nearby points: CE90 {bounds['relative_ce90_m']:.1f} m, "
            f"LE90 {bounds['relative_le90_m']:.1f} m.",
        ]
    sources: dict[str, list[float]] = {}
    for scene in summary["scenes"].values():
        if prior := scene.get("accuracy"):
            sources.setdefault(prior["source"], []).append(prior["ce90_m"])
    lines += [
        f"The metadata's CE90 is taken as {max(each):.0f} m: {source}." for source, each in sources.items()
    ]
    if not summary["counts"]["control"] and any(
        each.get("accuracy", 0) is None for each in summary["scenes"].values()
    ):
        lines.append("Scenes with no accuracy of their own take wide priors, which suit SPOT 1-4.")
    return lines
