"""Sensor models as JSON text, which is how a project stores them."""

import json
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from dvpspot.sensors.camera import LineCamera
from dvpspot.sensors.jitter import JitteredModel
from dvpspot.sensors.light import LightPath
from dvpspot.sensors.map_projection import MapProjection
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.orbit_attitude import Acquisition, OrbitAttitudeModel
from dvpspot.sensors.platform import Attitude, Ephemeris
from dvpspot.sensors.rpc import RpcModel
from dvpspot.sensors.toutin import ToutinModel
from dvpspot.sensors.transposed import TransposedScan

Record = dict[str, Any]
# A kind of its own, so that a release that knows nothing of light or lags fails, instead of being 20 m off.
_REFINED = "orbit-attitude, refined"
_TRANSPOSED = "orbit-attitude, transposed"


def dump_model(model: SensorModel) -> str:
    return json.dumps(_record(model), separators=(",", ":"), default=np.ndarray.tolist)


def load_model(text: str) -> SensorModel:
    record = json.loads(text)
    model = _LOADERS[record["kind"]](record)
    return JitteredModel(model, np.array(record["jitter_px"], float)) if "jitter_px" in record else model


def _record(model: SensorModel) -> Record:
    match model:
        case JitteredModel():
            return _record(model.steady) | {"jitter_px": model.shifts_px}
        case TransposedScan():
            return _record(OrbitAttitudeModel(model.acquisition, model.correction)) | {"kind": _TRANSPOSED}
        case OrbitAttitudeModel():
            return {"kind": model.kind, **_of_acquisition(model.acquisition), "correction": model.correction}
        case RpcModel() | ToutinModel():
            return {"kind": model.kind, **asdict(model)}
    raise TypeError(f"A project cannot store a {type(model).__name__}.")


def _of_acquisition(acquisition: Acquisition) -> Record:
    orbit, attitude, camera = acquisition.ephemeris, acquisition.attitude, acquisition.camera
    light = [name for name, is_on in asdict(acquisition.light).items() if is_on]
    lags = [] if acquisition.lags is None else acquisition.lags.tolist()
    extras = {
        "kind": (light or lags) and _REFINED,
        "slews": attitude.slews,
        "light": light,
        "lags": lags,
        "rpc": acquisition.rpc and _record(acquisition.rpc),
        "recovered": acquisition.recovered,
    }
    return {
        "cols": acquisition.cols,
        "rows": acquisition.rows,
        "centre_row": acquisition.centre_row,
        "line_period_s": acquisition.line_period_s,
        "ephemeris": np.column_stack([orbit.times_s, orbit.positions_m, orbit.velocities_m_s]),
        "attitude": np.column_stack([attitude.times_s, attitude.angles_rad]),
        "camera": np.column_stack([camera.columns, camera.directions]),
    } | {key: value for key, value in extras.items() if value}


def _arrays(record: Record, *keys: str) -> Record:
    return {key: np.array(record[key], float) for key in keys}


def _orbit_attitude(record: Record) -> SensorModel:
    orbit, attitude, camera = _arrays(record, "ephemeris", "attitude", "camera").values()
    acquisition = Acquisition(
        record["cols"],
        record["rows"],
        record["centre_row"],
        record["line_period_s"],
        Ephemeris(orbit[:, 0], orbit[:, 1:4], orbit[:, 4:]),
        Attitude(attitude[:, 0], attitude[:, 1:], record.get("slews", False)),
        LineCamera(camera[:, 0], camera[:, 1:]),
        _rpc(record["rpc"]) if "rpc" in record else None,
        record.get("recovered", False),
        LightPath(**dict.fromkeys(record.get("light", ()), True)),
        np.array(record["lags"], float) if "lags" in record else None,
    )
    scan = TransposedScan if record["kind"] == _TRANSPOSED else OrbitAttitudeModel
    return scan(acquisition, **_arrays(record, "correction"))


def _rpc(record: Record) -> RpcModel:
    arrays = _arrays(record, "offsets", "scales", "coefficients", "correction")
    return RpcModel(record["cols"], record["rows"], **arrays)


def _toutin(record: Record) -> SensorModel:
    return ToutinModel(
        record["cols"],
        record["rows"],
        MapProjection(**record["projection"]),
        **_arrays(record, "unknowns", "second_order", "constants", "sway_rad"),
        heights_m=tuple(record["heights_m"]),
        misfit_px=record["misfit_px"],
    )


_LOADERS: dict[str, Callable[[Record], SensorModel]] = {
    OrbitAttitudeModel.kind: _orbit_attitude,
    _REFINED: _orbit_attitude,
    _TRANSPOSED: _orbit_attitude,
    RpcModel.kind: _rpc,
    ToutinModel.kind: _toutin,
}
