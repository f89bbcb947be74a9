"""A new project, its points and its orientation."""

from collections.abc import Sequence
from math import inf
from pathlib import Path
from typing import Annotated

from dvpspot.options import shared
from dvpspot.options.description import Option, Options
from dvpspot.options.shared import OWN_DEM, DemSource

REPORT = Option("Write a report with plots.", "HTML")
_OWN_CRS = shared.crs("The project's CRS, such as EPSG:32636 or Lambert-93. Default: the local UTM zone.")


class NewOptions(Options):
    """Make a project from raw scenes.

    A SCENE is a delivery's folder, zip archive, image or metadata file. A folder or an archive gives
    all its scenes.
    """

    crs: Annotated[str | None, _OWN_CRS] = None
    heights: Annotated[
        str | None, shared.heights("What heights are counted from. Default: the ellipsoid.")
    ] = None
    catalogue: Annotated[Path | None, Option("The feature classes. Default: topographic.", "CSV")] = None


PixelOrigin = Annotated[
    float,
    Option("What the file calls the centre of the top-left pixel.", choices=("0", "0.5", "1"), read=float),
]
_LIST_HEIGHTS = shared.heights("The ground list's height reference. Default: the project's.")


class ListFrame(Options):
    """What the coordinates in lists of points are counted from."""

    crs: Annotated[str | None, shared.crs("The ground list's CRS. Default: the project's.")] = None
    heights: Annotated[str | None, _LIST_HEIGHTS] = None
    pixel_origin: PixelOrigin = 0.0


class PointLists(Options):
    """Write a project's points as lists."""

    ground: Annotated[Path | None, Option("id,role,x,y,z,sigma_xy,sigma_z", "CSV")] = None
    measurements: Annotated[Path | None, Option("id,scene,col,row,sigma", "CSV")] = None
    frame: Annotated[ListFrame, Option()] = ListFrame()


_COLUMNS = Option(
    "What each column of the list is; - passes one over. Default: as its header says.", "id,-,y,x,z",
    read=lambda text: text and [name.strip() for name in text.split(",")],
)  # fmt: skip
_LIST_UNIT = shared.height_unit("The unit of the ground list's heights. Default: as it states, else m.")
_POINTS_SCENE = Option("The scene of a QGIS .points file. Default: by the file's name.", "NAME")


class PointImportOptions(PointLists):
    """Add points to a project, replacing those of the same id.

    A list is text or .xlsx. --ground also takes a GIS layer of points, and QGIS .points and Ames Stereo
    Pipeline .gcp files. What a file states of its CRS, heights and units is obeyed, unless an option differs.
    """

    columns: Annotated[Sequence[str] | None, _COLUMNS] = None
    sheet: Annotated[str | None, Option("The sheet or layer, if several could be meant.", "NAME")] = None
    scene: Annotated[str | None, _POINTS_SCENE] = None
    height_unit: Annotated[str | None, _LIST_UNIT] = None


class IntersectOptions(Options):
    """Compute ground points from image measurements.

    Reads id,scene,col,row[,sigma] and writes id,x,y,z with their sigmas in metres.
    """

    measurements: Annotated[Path, Option(metavar="MEASUREMENTS_CSV", flags="measurements")]
    output: Annotated[
        Path | None, Option("The file to write.", "CSV", flags="-o --output", required=True)
    ] = None
    pixel_origin: PixelOrigin = 0.0


_TIES = Option(
    "About how many for each overlap.", label="Points in each overlap", span=(1, 100_000, 0),
    check=(lambda count: 1 <= count <= 100_000, "The number of tie points must be from 1 to 100000, not {}."),
)  # fmt: skip


class TieOptions(Options):
    """Find tie points, in place of those found before."""

    count: Annotated[int, _TIES] = 200


_SIGMAS = "The DEM's sigma must be above zero, and the orthoimage's zero or above."
_ORTHO_SIGMA = Option(
    "The orthoimage's accuracy.", "M", "Its sigma", unit=" m", name="ortho_sigma",
    check=(lambda sigma: 0 <= sigma < inf, _SIGMAS),
)  # fmt: skip
_DEM_SIGMA = Option(
    "The DEM's, on level ground.", "M", "Its sigma", unit=" m", name="dem_sigma",
    check=(lambda sigma: 0 < sigma < inf, _SIGMAS),
)  # fmt: skip
_CONTROL = Option(
    "About how many in each scene.", "N", "Points in each scene", span=(3, 1000, 0),
    check=(lambda count: 3 <= count <= 1000, "The number of points must be from 3 to 1000, not {}."),
)  # fmt: skip


class Accuracy(Options):
    """A reference's own, as one sigma. With no `ortho_m`, the map is wanted in the orthoimage's frame."""

    ortho_m: Annotated[float, _ORTHO_SIGMA] = 0.0
    dem_m: Annotated[float, _DEM_SIGMA] = 4.0


class ControlOptions(Options):
    """Find control points in a reference orthoimage and DEM."""

    ortho: Annotated[Path, Option("The reference orthoimage.", "TIF", "Orthoimage")]
    dem: Annotated[DemSource, Option("The reference DEM.")]
    count: Annotated[int, _CONTROL] = 60
    accuracy: Annotated[Accuracy, Option()] = Accuracy()


_MODEL = Option(
    "Default: the one that each scene was delivered with. For a scene with RPCs alone, "
    "orbit-attitude recovers the orbit from them.", choices=("orbit-attitude", "toutin", "rpc"),
)  # fmt: skip
_SOLVE = Option(
    "The corrections. For an orbit: default, bias, drift, oa-2, full, or a list such as position:0,yaw:2. "
    "For RPCs: default, shift or affine. For a block of both, one of each: drift,affine.",
    "SET", shows_default=False,
)  # fmt: skip
_BLUNDERS = Option(
    "How they are found. They are named and left out, never deleted.", choices=("robust", "2.7rms", "off")
)
_SEGMENTS = Option(
    "Whether scenes of one pass share a correction.", flags="--segments/--no-segments", shows_default=False
)


class OrientOptions(Options):
    """Adjust the scenes to their points, and store the orientation."""

    model: Annotated[str | None, _MODEL] = None
    solve: Annotated[str, _SOLVE] = "default"
    blunders: Annotated[str, _BLUNDERS] = "robust"
    jitter: Annotated[bool | int, Option("Also correct attitude jitter, from dense tie points.")] = False
    dem: Annotated[DemSource, Option("Holds the jitter, or scenes with no base. Default: autocontrol's.")] = (
        OWN_DEM
    )
    segments: Annotated[bool, _SEGMENTS] = True
    report: Annotated[Path | None, REPORT] = None


class ReprojectOptions(Options):
    """Convert all that a project holds to another CRS or height reference, in place."""

    crs: Annotated[str | None, shared.crs("By code or by name. Default: as it is.")] = None
    heights: Annotated[str | None, shared.heights("Default: the CRS's own, else as they are.")] = None
