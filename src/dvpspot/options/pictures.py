"""Orthoimages and other pictures."""

from collections.abc import Sequence
from math import cos, radians, sin
from pathlib import Path
from typing import Annotated

from dvpspot.options import shared
from dvpspot.options.bands import NATURAL
from dvpspot.options.description import Option, Options
from dvpspot.options.shared import OWN_DEM, AnyDem, Bounds, GeoTiff, Scheduler, Size

_SCENE = Option("Default: the one nearest the vertical, a bundle first.", "NAME", "Scene")
_MULTIBAND = Option(
    "Pan-sharpen this scene with --scene: a name in the project, or a delivery's file or folder. "
    "Default: the colour half of the scene's bundle.", "SCENE", "Colours from",
)  # fmt: skip
_PANCHROMATIC = Option("Leave out the colour half of the scene's bundle.", label="Panchromatic only")
_PIXEL = shared.resolution("about one pixel", "Pixel size", "About the scene's")


class Drape(Options):
    """Which image goes on which DEM."""

    output: GeoTiff
    dem: AnyDem = OWN_DEM
    scene: Annotated[str | None, _SCENE] = None
    multiband: Annotated[str | Path | None, _MULTIBAND] = None
    panchromatic: Annotated[bool, _PANCHROMATIC] = False


class OrthoOptions(Drape):
    """Make an orthoimage. An interrupted run resumes."""

    resolution_m: Annotated[float | None, _PIXEL] = None
    bounds: Annotated[Sequence[float] | None, shared.bounds("the output's")] = None
    crs: Annotated[str | None, shared.crs("The output's. Default: the project's.")] = None
    scheduler: Scheduler = None


class StereomateOptions(OrthoOptions):
    """Make the right eye's partner of an orthoimage."""

    base_to_height: Annotated[float, Option("Of the parallax.", "B/H", "B/H", span=(0.01, 2, 2))] = 0.5


_SCENES = Option(
    "Only this scene; repeat it for more. Default: all.", "NAME", "Scenes", flags="--scene", repeats=True
)
_TRUE = Option(
    "Take the ground that the surface hides in one scene from another.",
    label="True orthoimage: no doubled roofs",
)
_SEAMS = Option(
    "Follow these edited seams.", "VECTORS", "Seams from", "The project's seam layer, or else found"
)
_OWN_SEAMS = Option(
    "Follow the lines of the project's seam layer, if it has any.",
    label="Follow the project's seam layer", flags="--own-seams/--no-own-seams",
)  # fmt: skip
_ADD_SEAMS = Option(
    "Add the seams to the project's seam layer.", label="Add the seams to the project, to edit them in stereo"
)


class MosaicOptions(Options):
    """Make one seamless orthoimage from all scenes. An interrupted run resumes."""

    output: GeoTiff
    dem: AnyDem = OWN_DEM
    scenes: Annotated[Sequence[str] | None, _SCENES] = None
    true: Annotated[bool, _TRUE] = False
    panchromatic: Annotated[
        bool, Option("Make it grey, from every scene.", label="Grey, from every scene")
    ] = False
    seams: Annotated[Path | None, _SEAMS] = None
    own_seams: Annotated[bool, _OWN_SEAMS] = True
    add: Annotated[bool, _ADD_SEAMS] = False
    resolution_m: Annotated[float | None, _PIXEL] = None
    bounds: Annotated[Sequence[float] | None, shared.bounds("the output's")] = None
    crs: Annotated[str | None, shared.crs("The output's. Default: the project's.")] = None
    scheduler: Scheduler = None


_AZIMUTH = Option(
    "Of the {}, clockwise from north.", "DEG", "{}'s azimuth", unit="°", span=(0, 360, 0),
    check=(lambda angle: -360 <= angle <= 360, "The azimuth must be from -360° to 360°, not {:g}."),
)  # fmt: skip
_ELEVATION = Option(
    "Of the {}, above the horizon.", "DEG", "{}'s elevation", unit="°", span=(1, 90, 0),
    check=(lambda angle: 0 < angle <= 90, "The elevation must be over 0° and at most 90°, not {:g}."),
)  # fmt: skip
_EXAGGERATION = Option(
    "Of the heights.", "F", "Exaggeration", unit=" ×", span=(0.1, 100, 1),
    check=(lambda factor: 0 < factor <= 100, "The exaggeration must be over 0 and up to 100, not {:g}."),
)  # fmt: skip


class Aspect(Options):
    """Where a light or an eye stands: clockwise from the grid's north, and above the horizon."""

    azimuth_deg: Annotated[float, _AZIMUTH]
    elevation_deg: Annotated[float, _ELEVATION]
    exaggeration: Annotated[float, _EXAGGERATION] = 1.0

    @property
    def direction(self) -> tuple[float, float, float]:
        """Towards it: east, north and up."""
        azimuth, elevation = radians(self.azimuth_deg), radians(self.elevation_deg)
        return cos(elevation) * sin(azimuth), cos(elevation) * cos(azimuth), sin(elevation)


class HillshadeOptions(Options):
    """Shade a DEM under an artificial sun."""

    output: GeoTiff
    dem: AnyDem = OWN_DEM
    sun: Annotated[Aspect, Option("sun")] = Aspect(315, 45)


class PerspectiveOptions(Drape):
    """Draw the image and features on the DEM; needs no display."""

    output: Annotated[Path, shared.output("PNG")]
    bounds: Bounds = None
    eye: Annotated[Aspect, Option("eye")] = Aspect(160, 30)
    size: Size = (1920, 1080)
    overlay: Annotated[bool, shared.overlay("the features")] = True


_AT = Option("Where the mark is. Default: on the ground, in the middle.", "X Y Z")
_MODES = ("anaglyph", "side-by-side", "interleaved", "left", "right")
_MODE = Option(
    label="Stereo", choices=_MODES,
    check=(lambda mode: mode in _MODES, f"'{{}}' is not a snapshot mode: use {', '.join(_MODES)}."),
)  # fmt: skip
_BANDS = Option(
    "Of a scene that has colour: natural, infrared, pan, or three bands' numbers such as 4,1,2.", "BANDS"
)


class SnapshotOptions(Options):
    """Save the stereo view as a picture; needs no display."""

    output: Annotated[Path, shared.output("PNG")]
    at: Annotated[Sequence[float] | None, _AT] = None
    pair: Annotated[Sequence[str] | None, shared.pair("the best pair")] = None
    mode: Annotated[str, _MODE] = _MODES[0]
    size: Size = (1920, 1080)
    zoom: Annotated[float, Option("Screen pixels to an image pixel.")] = 1.0
    overlay: Annotated[bool, shared.overlay("the mark and the features")] = True
    bands: Annotated[str | Sequence[int], _BANDS] = NATURAL
