"""A whole scene as its metadata tells it, without the pixels."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes import orbits
from dvpspot.formats.scenes.circumstances import Circumstances
from dvpspot.formats.scenes.descriptions import Tags, first
from dvpspot.formats.scenes.entries import Entry
from dvpspot.formats.scenes.map_grid import is_map_projected
from dvpspot.imagery.raster import Raster
from dvpspot.imagery.scene import Scene
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.rpc import RpcModel


class NoSensorModelError(DvpspotError):
    """An image that is no raw scene: a mask, a preview or a map."""


@dataclass(frozen=True, eq=False)
class MapProjectedScene(Scene):
    """Its model has lost the view, which only its metadata can tell."""

    view_deg: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Header:
    name: str
    model: SensorModel
    tags: Tags
    notes: tuple[str, ...] = ()
    rpc: RpcModel | None = None  # the vendor's
    size_stated: bool = True  # beside the geometry; or else it is the RPC's span, or another file's word
    simulated: bool = False

    @classmethod
    def preferring_orbit(
        cls, metadata: Entry, name: str, rpc: RpcModel | None, tags: Tags, lack: str, size_stated: bool = True
    ) -> "Header":
        """`lack` is the fault to report if there is neither an RPC nor an orbit."""
        model, notes = orbits.preferred_model(metadata, rpc)
        if model is None:
            raise DvpspotError(f"{lack}, and its orbit cannot stand in: {notes[0]}" if notes else f"{lack}.")
        return cls(name, model, tags, notes, rpc, size_stated or model is not rpc)

    @cached_property
    def circumstances(self) -> Circumstances:
        return Circumstances.of(self.tags, self.model)

    def noting(self, *notes: str) -> "Header":
        return replace(self, notes=(*self.notes, *notes))

    def scene(self, raster: Raster) -> Scene:
        told = self.circumstances
        facts = (self.name, self.model, raster, told.sensor, told.acquired, self.simulated, told.sun_deg)
        if is_map_projected(self.model):
            return MapProjectedScene(*facts, self.notes, view_deg=told.view_deg)
        return Scene(*facts, self.notes, stated_error_m=_stated_error_m(self.tags))


def _stated_error_m(tags: Tags) -> float | None:
    """Writers that do not know it put -1, 0, 1 or the field's largest number."""
    number = re.match(r"\+?\d+(\.\d*)?([eE][-+]?\d+)?", first(tags, "ERRBIAS", "BIASERROR"))
    error_m = float(number[0]) if number else 0.0
    return error_m if 0.1 < error_m < 999 and error_m != 1 else None
