"""Which of a scene's parameters are solved for, and how far the metadata is trusted on each.

The adjustment's unknowns have unit priors: a scene's parameters are `start + basis @ unknowns`. Metres and
microradians then share one well-conditioned system, and a prior can be carried from one model to another.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from math import hypot

import numpy as np
import scipy

from dvpspot.arrays import Floats, Ints
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ellipsoid import SEMI_MAJOR_M
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.orientation.choices import Choice, choose, free_terms, vendor_rpc
from dvpspot.orientation.result import Settings
from dvpspot.orientation.segments import Segment
from dvpspot.sensors.fitting import NoLineScannerError
from dvpspot.sensors.jitter import JitteredModel
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.orbit_attitude import OrbitAttitudeModel
from dvpspot.sensors.rpc import RpcModel
from dvpspot.sensors.viewing import Viewing, linearized, locate

JITTER_ROWS = 60  # between knots, by default: it follows oscillations of 200 rows and longer

# One sigma of the bias, the drift (/s) and the acceleration (/s²), wide enough for SPOT 1-4.
_POSITION_M = np.array([200.0, 0.3, 0.03])
_ATTITUDE_RAD = np.array([1e-3, 1e-5, 3e-6])
# By default, an orbit that has an RPC is trusted as that is: no term warps its image by over 0.01%.
_FINE_POSITION_M = np.array([10.0, 0.03, 0.003])
_FINE_UP_M = 50.0  # also answers for the focal length
_FINE_YAW_RAD = 3e-5  # any looser, and the noise of tie points tilts the model
_FINE_RATES_PER_S = np.array([1.0, 0.3])  # of the attitude, in units of the RPC's slope
_DEFAULT_STIFFENING = np.array([1.0, 1.0, 0.1])
_LONGEST_HALF_S = np.array([1.0, 10.0, 5.0])  # past these, a term's error at a strip's ends grows no more
_RPC_SHIFT_M, _RPC_SHIFT_PX = 50.0, 20.0  # the larger holds
_RPC_SLOPES = {"default": 1e-4, "shift": 0.0, "affine": 1e-2}
_JITTER_PX = 1.0  # of a spline coefficient
_CLOSEST_KNOTS, _MOST_KNOTS = 10, 400


@dataclass(frozen=True, eq=False)
class Unknowns:
    """One scene's. `columns` are their places among the block's."""

    start: SensorModel
    basis: Floats
    columns: Ints
    solve: str
    misfit_px: float  # of `start`, where it was fitted to the delivered model
    orbit: OrbitAttitudeModel | None  # delivered or recovered
    segment: Segment | None  # whose correction it shares

    def model(self, values: Floats) -> SensorModel:
        return self.start.with_parameters(self.start.parameters + self.basis @ values[self.columns])


def block_unknowns(
    delivered: Mapping[str, SensorModel],
    settings: Settings,
    ground: GroundSystem,
    segments: Sequence[Segment] = (),
) -> list[Unknowns]:
    numbers, block = count(), []
    shared: dict[int, Ints] = {}
    for name, choice in choose(delivered, settings.model, settings.solve).items():
        source, misfit_px = _source(name, delivered[name], choice)
        orbits = (each for each in (source, delivered[name]) if isinstance(each, OrbitAttitudeModel))
        segment = next((each for each in segments if name in each.times_s), None)
        segment = segment if isinstance(source, OrbitAttitudeModel) else None  # RPCs have no common clock
        start, basis, fit_px = _scene_unknowns(name, source, choice, ground, segment)
        if (columns := shared.get(id(segment)) if segment else None) is None:
            columns = shared[id(segment)] = np.fromiter(numbers, np.int64, basis.shape[1])
        if settings.jitter_rows is not None:
            start = _with_jitter(name, start, settings.jitter_rows)
            knots = len(start.parameters) - len(basis)
            basis = scipy.linalg.block_diag(basis, _JITTER_PX * np.eye(knots))
            columns = np.append(columns, np.fromiter(numbers, np.int64, knots))
        block.append(
            Unknowns(
                start, basis, columns, choice.solve, hypot(misfit_px, fit_px), next(orbits, None), segment
            )
        )
    return block


def _with_jitter(name: str, model: SensorModel, spacing: int) -> SensorModel:
    least = max(_CLOSEST_KNOTS, -(-model.rows // _MOST_KNOTS))
    if spacing == JITTER_ROWS:  # the default must suit a long scene too
        spacing = max(spacing, least)
    if spacing < least:
        raise DvpspotError(f"The jitter correction of {name} needs at least {least} rows between its knots.")
    return JitteredModel.at_rest(model, max(round(model.rows / spacing), 1))


def _source(name: str, model: SensorModel, choice: Choice) -> tuple[SensorModel, float]:
    """The orbit or the RPC whose corrections the scene takes, and its distance from `model` in pixels."""
    if not choice.by_orbit:
        return vendor_rpc(model) or model, 0.0
    if not isinstance(model, RpcModel):
        return model, 0.0
    from dvpspot.sensors.recovery import recover_orbit

    try:
        return recover_orbit(model)
    except NoLineScannerError as error:
        raise NoLineScannerError(error.reason, name) from error


def _scene_unknowns(
    name: str, model: SensorModel, choice: Choice, ground: GroundSystem, segment: Segment | None
) -> tuple[SensorModel, Floats, float]:
    kind, solve = choice.kind, choice.solve

    def basis(solve: str) -> Floats:
        if not isinstance(model, OrbitAttitudeModel):
            sigmas = _rpc_sigmas(model, solve)
            return np.diag(sigmas)[:, sigmas > 0]
        own = model.acquisition
        half_s = segment.half_length_s if segment else abs(own.line_period_s) * own.rows / 2
        sigmas, t = _orbit_sigmas(model, solve, half_s), segment.times_s[name] if segment else 0.0
        # A polynomial of the segment's time, written as one of the scene's.
        return (np.kron(np.eye(6), [[1, t, t * t], [0, 1, 2 * t], [0, 0, 1]]) * sigmas)[:, sigmas > 0]

    if kind == model.kind:
        return model, basis(solve), 0.0
    if kind == "toutin":
        from dvpspot.sensors.toutin_fit import fit_toutin

        toutin = fit_toutin(model, ground)
        return toutin, _carried(model, basis(solve), toutin, range(8)), toutin.misfit_px
    from dvpspot.sensors.rpc_fit import fit_rpc

    rpc, misfit_px = fit_rpc(model)
    return (
        rpc,
        _carried(model, basis("default"), rpc, np.flatnonzero(_rpc_sigmas(rpc, solve)).tolist()),
        misfit_px,
    )


def _orbit_sigmas(model: OrbitAttitudeModel, solve: str, half_s: float) -> Floats:
    free = free_terms(solve)
    sigmas = np.array([_POSITION_M] * 3 + [_ATTITUDE_RAD] * 3)
    if solve == "default" and (rpc := (own := model.acquisition).rpc):
        slope, pixel_rad = _RPC_SLOPES[solve], own.camera.pixel_angle_rad
        sigmas[:3] = _FINE_POSITION_M
        tilt_rad = _shift_px(rpc) * pixel_rad
        sigmas[2:, 0] = _FINE_UP_M, tilt_rad, tilt_rad, _FINE_YAW_RAD
        sigmas[3:, 1:] = _FINE_RATES_PER_S * slope * pixel_rad / abs(own.line_period_s)
    if solve == "default":
        sigmas *= _DEFAULT_STIFFENING
    sigmas *= np.minimum(1.0, _LONGEST_HALF_S / half_s) ** np.arange(3)
    # From this high, a shift and a tilt look alike: a free one has to answer for its fixed twin.
    altitude_m = float(np.linalg.norm(model.acquisition.ephemeris.positions_m[0])) - SEMI_MAJOR_M
    twins = np.zeros((6, 3))
    twins[:2], twins[3:5] = (sigmas * ~free)[3:5] * altitude_m, (sigmas * ~free)[:2] / altitude_m
    return (np.hypot(sigmas, twins) * free).ravel()


def _rpc_sigmas(model: SensorModel, solve: str) -> Floats:
    slope = _RPC_SLOPES[solve]
    return np.tile([_shift_px(model), slope * model.cols / 2, slope * model.rows / 2], 2)


def _shift_px(rpc: SensorModel) -> float:
    return max(_RPC_SHIFT_M / Viewing.of(rpc, rpc.nominal_height_m).mean_pixel_size_m, _RPC_SHIFT_PX)


def _carried(source: SensorModel, basis: Floats, target: SensorModel, free: Sequence[int]) -> Floats:
    """The basis in `target`'s `free` parameters that moves the image most nearly as `source`'s does."""
    share = np.linspace(0, 1, 5)
    pixels = np.stack(np.meshgrid(share * source.cols, share * source.rows), axis=-1).reshape(-1, 2)
    heights = source.nominal_height_m + np.array([[0.0], [min(np.ptp(source.height_range_m) / 4, 2000.0)]])
    points = locate(source, pixels, heights).reshape(-1, 3)
    wanted, offered = (
        model.partials(points, *linearized(model, points)).reshape(2 * len(points), -1)
        for model in (source, target)
    )
    sizes = np.linalg.norm(offered[:, free], axis=0)
    fitted = np.linalg.lstsq(offered[:, free] / sizes, wanted @ basis, rcond=None)[0]
    carried = np.zeros((offered.shape[1], basis.shape[1]))
    carried[free] = fitted / sizes[:, None]
    return carried
