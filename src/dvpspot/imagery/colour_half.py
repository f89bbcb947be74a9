"""The geometry of a bundle's multispectral image, once its panchromatic scene is oriented."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

from dvpspot.arrays import Floats
from dvpspot.imagery.scene import Scene
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.records import dump_model, load_model


@dataclass(frozen=True, eq=False, repr=False)
class FollowingModel(SensorModel):
    """Both images share one platform, and so its errors.

    The vendor's models still tell which pixel of one lies on which of the other, whatever their kinds.
    """

    kind: ClassVar[str] = "following"
    own: SensorModel
    delivered: SensorModel  # of the panchromatic scene
    oriented: SensorModel
    cols: int = field(init=False)
    rows: int = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "cols", self.own.cols)
        object.__setattr__(self, "rows", self.own.rows)

    @property
    def height_range_m(self) -> tuple[float, float]:
        return self.own.height_range_m

    @property
    def nominal_height_m(self) -> float:
        return self.own.nominal_height_m

    @property
    def parameters(self) -> Floats:
        return self.oriented.parameters[:0]  # it is not adjusted by itself

    @property
    def parameter_names(self) -> Sequence[tuple[str, str]]:
        return []

    def with_parameters(self, values: Floats) -> Self:
        return self

    def partials(self, points: Floats, pixels: Floats, jacobians: Floats) -> Floats:
        return jacobians[..., :0]

    def _to_ground(self, col: Floats, row: Floats, height: Floats) -> tuple[Floats, Floats]:
        in_pan = self.delivered.to_image(*self.own.to_ground(col, row, height), height)
        return self.oriented.to_ground(*in_pan, height)

    def _to_image(self, lon: Floats, lat: Floats, height: Floats) -> tuple[Floats, Floats]:
        as_delivered = self.delivered.to_ground(*self.oriented.to_image(lon, lat, height), height)
        return self.own.to_image(*as_delivered, height)


def oriented(scene: Scene, model: SensorModel) -> Scene:
    """The scene under a new model, which its colour half follows."""
    half = scene.multispectral
    following = half and replace(half, model=FollowingModel(half.model, scene.model, model))
    return replace(scene, model=model, multispectral=following)


def dumped(model: SensorModel) -> str | list[object]:
    """As `dump_model`, also for a model that follows another."""
    if isinstance(model, FollowingModel):
        return [dumped(each) for each in (model.own, model.delivered, model.oriented)]
    return dump_model(model)


def loaded(record: object) -> SensorModel:
    return FollowingModel(*map(loaded, record)) if isinstance(record, list) else load_model(str(record))
