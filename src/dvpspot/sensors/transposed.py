"""An image that was turned or transposed after it was taken, so that its columns are the scan lines."""

from dataclasses import dataclass, replace

from dvpspot.arrays import Floats
from dvpspot.sensors.orbit_attitude import OrbitAttitudeModel
from dvpspot.sensors.rpc import RpcModel


@dataclass(frozen=True, eq=False, repr=False)
class TransposedScan(OrbitAttitudeModel):
    """The `acquisition`, and its RPC, count pixels as they were scanned: its rows are the image's columns."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "cols", self.acquisition.rows)
        object.__setattr__(self, "rows", self.acquisition.cols)

    def partials(self, points: Floats, pixels: Floats, jacobians: Floats) -> Floats:
        return super().partials(points, pixels[:, ::-1], jacobians)  # the pixels give only the time

    def _to_ground(self, col: Floats, row: Floats, height: Floats) -> tuple[Floats, Floats]:
        return super()._to_ground(row, col, height)

    def _to_image(self, lon: Floats, lat: Floats, height: Floats) -> tuple[Floats, Floats]:
        row, col = super()._to_image(lon, lat, height)
        return col, row


def transposed_rpc(rpc: RpcModel) -> RpcModel:
    order = [0, 1, 2, 4, 3]
    return replace(
        rpc,
        cols=rpc.rows,
        rows=rpc.cols,
        offsets=rpc.offsets[order],
        scales=rpc.scales[order],
        coefficients=rpc.coefficients[[2, 3, 0, 1]],
        correction=rpc.correction[::-1, [0, 2, 1]],
    )
