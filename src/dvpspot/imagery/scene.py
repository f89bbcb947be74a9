"""A raw image together with its geometry."""

from dataclasses import dataclass
from typing import TypedDict

from dvpspot.imagery.raster import Raster
from dvpspot.sensors.model import SensorModel

UNKNOWN_SENSOR = "unknown sensor"


class Identity(TypedDict):
    """The fields of a `Scene` that its metadata tells without the pixels."""

    name: str
    sensor: str
    acquired: str | None
    simulated: bool


@dataclass(frozen=True, eq=False)
class Scene:
    name: str
    model: SensorModel
    raster: Raster
    sensor: str = UNKNOWN_SENSOR
    acquired: str | None = None  # ISO 8601, UTC: a date, with the time where it is known
    simulated: bool = False
    sun_deg: tuple[float, float] | None = None  # elevation, and azimuth clockwise from north
    notes: tuple[str, ...] = ()  # what the user should know of how it was read
    multispectral: "Scene | None" = None  # the colour half of its bundle
    stated_error_m: float | None = None  # its RPCs' ERR_BIAS: one sigma on the ground

    @property
    def width(self) -> int:
        return self.model.cols

    @property
    def height(self) -> int:
        return self.model.rows
