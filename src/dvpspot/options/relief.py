"""DEMs, and the lines and sheets that come from them."""

from collections.abc import Collection, Sequence
from math import inf
from pathlib import Path
from typing import Annotated

from dvpspot.options import shared
from dvpspot.options.description import Option, Options
from dvpspot.options.shared import OWN_DEM, OWN_GROUND, AnyDem, AnyGround, Bounds, GeoTiff, Scheduler

TIN_LAYERS = ("spot_height", "breakline", "creek", "contour", "lake")
CORRECTING_LAYERS = ("spot_height", "breakline", "lake", "bad_patch")


def _layers(usual: Sequence[str]) -> Option:
    return shared.layers(f"{', '.join(usual[:-1])} and {usual[-1]}")


def _ortho(default: str, blank: str) -> Option:
    return Option(f"Default: {default}.", "TIF", "Orthoimage", blank)


def _denominator(text: str) -> float:
    """Without points, as 1:25.000 means two things."""
    digits = "".join(text.removeprefix("1:").replace(",", "").split())
    if not digits.isdecimal():
        raise ValueError(f"'{text}' is not a scale such as 25000 or 1:25000.")
    return float(digits)


class DemOptions(Options):
    """Make a DEM by dense matching. An interrupted run resumes."""

    output: GeoTiff
    pair: Annotated[Sequence[str] | None, shared.pair("fuse the best pairs")] = None
    resolution_m: Annotated[float | None, shared.resolution("about one pixel")] = None
    bounds: Bounds = None
    fill: Annotated[
        bool,
        Option("Fill the holes; the quality raster tells which.", label="Fill the holes"),
    ] = False
    scheduler: Scheduler = None


_INTERVAL = shared.length("Default: up to 50 levels in the relief.", "Interval", "contour interval")
_INDEX = Option(
    "Every Nth is an index contour.", "N", "Index contour every", "None", " contours", (0, 1e8, 0),
    (lambda every: every >= 0, "Index contours come every so many contours, not every {}."),
)  # fmt: skip
_SMOOTH = Option(
    "Sigma of the DEM's smoothing.", "CELLS", "Smoothing", "None", " cells", (0, 1e8, 1),
    (lambda cells: 0 <= cells <= 20, "The smoothing must be 0 to 20 cells, not {:g}."), name="smooth",
)  # fmt: skip
_MIN_LENGTH = Option(
    "Drop shorter lines. Default: five cells.", "M", "Shortest line", "Automatic", " m",
    check=(lambda metres: 0 <= metres < inf, "The minimum length must be 0 m or more, not {:g}."),
)  # fmt: skip


class ContourStyle(Options):
    interval_m: Annotated[float | None, _INTERVAL] = None
    index: Annotated[int, _INDEX] = 5
    smoothing: Annotated[float, _SMOOTH] = 0.5
    min_length_m: Annotated[float | None, _MIN_LENGTH] = None


class ContourOptions(Options):
    """Trace a DEM's contours as 3D lines. The extension chooses the format."""

    output: Annotated[Path, shared.output("VECTORS")]
    dem: AnyGround = OWN_GROUND
    style: Annotated[ContourStyle, Option()] = ContourStyle()
    add: Annotated[bool, shared.add("contour", "Also add them to the contour layer")] = False


class TinOptions(Options):
    """Triangulate the digitized heights: as a grid (.tif), or as 3D triangles."""

    output: Annotated[Path, shared.output("TIF|VECTORS")]
    resolution_m: Annotated[float | None, shared.resolution("a quarter of the points' spacing")] = None
    layers: Annotated[Collection[str] | None, _layers(TIN_LAYERS)] = None


_RADIUS = shared.length("How far a height pulls. Default: five cells.", "Heights pull within", "radius")


class CorrectionOptions(Options):
    """Correct a DEM by the digitized features. The result takes its place in the project."""

    output: GeoTiff
    dem: AnyGround = OWN_GROUND
    radius_m: Annotated[float | None, _RADIUS] = None
    layers: Annotated[Collection[str] | None, _layers(CORRECTING_LAYERS)] = None


_KEEP_OVER = Option(
    "Keep as land every flat top of more hectares than this. Default: judge each by its shape.",
    "HA", "Keep flat tops over", "By their shape", " ha",
    check=(lambda hectares: 0 < hectares < inf, "The area to keep must be more than 0 ha, not {:g}."),
)  # fmt: skip


class DtmOptions(Options):
    """Find the bare earth under a DEM, and the height above it. It becomes the project's terrain."""

    output: GeoTiff
    dem: AnyDem = OWN_DEM
    radius_m: Annotated[float | None, _RADIUS] = None
    layers: Annotated[Collection[str] | None, _layers(CORRECTING_LAYERS)] = None
    keep_over: Annotated[float | None, _KEEP_OVER] = None


class CloudOptions(Options):
    """Write the DEM's measured cells as a point cloud, with colour and ground class."""

    output: Annotated[Path, shared.output("LAZ")]
    dem: AnyDem = OWN_DEM


_WATER = _ortho("made from a multiband scene", "Made from the project's multiband scene")
_THRESHOLD = Option("Of the water index. Default: automatic.", "INDEX", "Water index over", "Automatic")
_MIN_AREA = Option(
    "In square metres. Default: 25 pixels.", "M2", "Smallest lake", "Automatic", " m²", (0, 1e8, 0),
    (lambda area: 0 < area < inf, "The minimum area must be more than 0 m², not {:g}."),
)  # fmt: skip


class LakeOptions(Options):
    """Find lakes in a multiband orthoimage, level at their shore's height."""

    output: Annotated[
        Path | None, Option("Also write them to this file.", "VECTORS", flags="-o --output")
    ] = None
    ortho: Annotated[Path | None, _WATER] = None
    dem: AnyDem = OWN_DEM
    bands: Annotated[tuple[int, int] | None, Option("Counted from 1. Default: guessed.", "GREEN NIR")] = None
    threshold: Annotated[float | None, _THRESHOLD] = None
    min_area_m2: Annotated[float | None, _MIN_AREA] = None
    add: Annotated[bool, shared.add("lake")] = True


_LOWEST = Option(
    "Above the ground, in metres.", "M", "Lowest roof", "", " m",
    check=(lambda metres: 0 < metres < inf, "The minimum height must be more than 0 m, not {:g}."),
)  # fmt: skip
_SMALLEST = Option(
    "In square metres.", "M2", "Smallest building", "", " m²", (0, 1e8, 0),
    (lambda area: 0 < area < inf, "The minimum area must be more than 0 m², not {:g}."),
)  # fmt: skip


class BuildingOptions(Options):
    """Draft the buildings in 3D, from the surface, the bare earth and the images."""

    output: Annotated[Path | None, Option("Write them to this file.", "VECTORS", flags="-o --output")] = None
    dem: AnyDem = OWN_DEM
    bounds: Bounds = None
    min_height_m: Annotated[float, _LOWEST] = 2.5
    min_area_m2: Annotated[float, _SMALLEST] = 20.0
    add: Annotated[bool, shared.add("building", "Add them to the map as drafts")] = False


_SCALE = Option(
    "Default: the largest that fits.", "1:N", "Scale", "The largest that fits", span=(0, 1e8, 0),
    read=_denominator,
)  # fmt: skip
_CENTRE = Option("In the project's CRS.", "X Y", "Centre", flags="--centre --center")
_SHEET_INTERVAL = shared.length(
    "Of the contours. Default: to suit the scale.", "Contour interval", "contour interval"
)

_SHEET_IMAGE = Option(
    "Print the orthoimage, or leave the paper plain.",
    label="Print the orthoimage",
    flags="--image/--no-image",
)
_SHEET_CONTOURS = Option(
    "Print contours of the DEM.", label="Print contours", flags="--contours/--no-contours"
)


class SheetOptions(Options):
    """Print contours and features over the orthoimage, at a true scale."""

    output: Annotated[Path, shared.output("PDF")]
    scale: Annotated[float | None, _SCALE] = None
    paper: Annotated[str, Option("A4 to A0, Letter or Tabloid.", label="Paper")] = "A3"
    title: Annotated[str | None, Option("Default: the project's name.", label="Title")] = None
    centre: Annotated[Sequence[float] | None, _CENTRE] = None
    bounds: Bounds = None
    interval_m: Annotated[float | None, _SHEET_INTERVAL] = None
    ortho: Annotated[Path | None, _ortho("made for the sheet", "Made for the sheet")] = None
    image: Annotated[bool, _SHEET_IMAGE] = True
    contours: Annotated[bool, _SHEET_CONTOURS] = True
    dem: AnyGround = OWN_GROUND
