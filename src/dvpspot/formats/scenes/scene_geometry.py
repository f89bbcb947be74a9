"""The orbit, attitude and camera of a scene file, as `docs/reference/scene-file.md` defines them.

The file's axes are those usual in aerospace: x ahead, y to the right, z down.
"""

from itertools import permutations

import numpy as np
import scipy

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes.json_document import JsonNode
from dvpspot.sensors.camera import LineCamera, listed_columns
from dvpspot.sensors.orbit_attitude import Acquisition, OrbitAttitudeModel
from dvpspot.sensors.platform import SPIN_RAD_S, SWAP_AXES, Attitude, Ephemeris, accelerations, orbital_frames
from dvpspot.sensors.viewing import Viewing, footprint

_ANGLES = ("roll", "pitch", "yaw")
_ORDERS = {"-".join(_ANGLES[k] for k in order): list(order) for order in permutations(range(3))}
_ANGLE_UNITS = {"roll_pitch_yaw_deg": np.pi / 180, "roll_pitch_yaw_rad": 1.0}
_QUATERNIONS = {"quaternion_wxyz": [1, 2, 3, 0], "quaternion_xyzw": [0, 1, 2, 3]}
_LENS_KEYS = ("focal_length_mm", "pixel_pitch_um", "columns_towards", "principal_column", "line_offset_mm")
_MAX_SIDE_PX = 10**7
_VELOCITY_TOLERANCE_M_S = 30.0  # the two kinds differ by 70 m/s near the poles, and by 500 at the equator
_GRAVITY_TOLERANCE_M_S2 = 0.3  # inertial axes leave out up to 1.1
_MAX_TILT_DEG = 80.0
_MAX_PIXEL_ASPECT = 8.0


def read_geometry(document: JsonNode) -> OrbitAttitudeModel:
    image, timing = document["image"], document["timing"].only("first_row_time_s", "line_period_s")
    cols, rows = image["columns"].count(), image["rows"].count()
    if not 2 <= min(cols, rows) <= max(cols, rows) <= _MAX_SIDE_PX:
        raise image.fault(f"cannot be {cols} × {rows} pixels")
    period_s, centre_row = timing["line_period_s"].number(), (rows - 1) // 2
    epoch_s = timing["first_row_time_s"].number() + centre_row * period_s
    ephemeris = _ephemeris(document["orbit"], epoch_s)
    camera = _camera(document["camera"], cols)

    def checked(attitude: Attitude) -> Acquisition:
        acquisition = Acquisition(cols, rows, centre_row, period_s, ephemeris, attitude, camera)
        if fault := acquisition.fault():
            raise DvpspotError(f"{document.source}: {fault}.")
        return acquisition

    # The orbit is checked first, since an Earth-fixed attitude is read through it.
    level = checked(Attitude(np.zeros(1), np.zeros((1, 3))))
    _check_motion(document["orbit"], ephemeris)
    span_s = np.sort(level.time_s(np.array([0.0, rows - 1])))
    model = OrbitAttitudeModel(checked(_attitude(document["attitude"], epoch_s, ephemeris, span_s)))
    _check_view(document, model)
    return model


def _increasing(records: list[JsonNode], key: str) -> Floats:
    values = np.array([record[key].number() for record in records])
    for k in np.flatnonzero(np.diff(values) < 1e-6):
        raise records[k + 1][key].fault("must be greater than the one before it")
    return values


def _ephemeris(orbit: JsonNode, epoch_s: float) -> Ephemeris:
    orbit.only("frame", "velocity", "records")["frame"].choice(["earth-fixed"])
    records = [record.only("time_s", "position_m", "velocity_m_s") for record in orbit["records"].items()]
    positions, velocities = (
        np.array([record[key].vector(3) for record in records]) for key in ("position_m", "velocity_m_s")
    )
    return Ephemeris(_increasing(records, "time_s") - epoch_s, positions, velocities)


def velocity_kind(ephemeris: Ephemeris) -> str | None:
    """What the positions show the velocities to be, if anything."""
    positions, velocities = ephemeris.at(np.array([-0.1, 0.0, 0.1]))
    excess = velocities[1] - (positions[2] - positions[0]) / 0.2
    kinds = {"earth-fixed": excess, "inertial": excess - np.cross(SPIN_RAD_S, positions[1])}
    kind = min(kinds, key=lambda kind: float(np.linalg.norm(kinds[kind])))
    return kind if np.linalg.norm(kinds[kind]) < _VELOCITY_TOLERANCE_M_S else None


def _check_motion(orbit: JsonNode, ephemeris: Ephemeris) -> None:
    stated, found = orbit["velocity"].choice(["earth-fixed", "inertial"]), velocity_kind(ephemeris)
    if found is None:
        raise orbit.fault("has velocities that do not match its positions and times")
    if found != stated:
        raise orbit["velocity"].fault(f'is "{stated}", but the positions show that it is "{found}"')
    times = ephemeris.times_s
    # Every record is tried, so that one mistyped digit cannot bend the interpolated path.
    positions, velocities = ephemeris.positions_m, ephemeris.velocities_m_s
    relative = velocities - np.cross(SPIN_RAD_S, positions) * (found == "inertial")
    falling = accelerations(positions, relative)
    steps = np.diff(times)[:, None]
    gained = steps * (falling[1:] + falling[:-1]) / 2
    if (
        np.median(np.linalg.norm((np.diff(relative, axis=0) - gained) / steps, axis=1))
        > _GRAVITY_TOLERANCE_M_S2
    ):
        raise orbit.fault("does not move as a satellite does in Earth-fixed axes: it may be in inertial ones")
    moved = steps * (relative[1:] + relative[:-1]) / 2 - steps**2 / 12 * np.diff(falling, axis=0)
    misses_m = np.linalg.norm(np.diff(positions, axis=0) - moved, axis=1)
    for k in np.flatnonzero(misses_m > 20 + 2 * steps[:, 0] + 5 * np.median(misses_m)):
        raise orbit.fault(f"jumps by {misses_m[k]:.0f} m between its records {k} and {k + 1}, counted from 0")


def _attitude(attitude: JsonNode, epoch_s: float, ephemeris: Ephemeris, span_s: Floats) -> Attitude:
    frame = attitude.only("frame", "rotation_order", "records")["frame"].choice(["orbital", "earth-fixed"])
    forms = (*_ANGLE_UNITS, *_QUATERNIONS)
    records = [record.only("time_s", *forms) for record in attitude["records"].items()]
    if len(used := {record.one_of(forms) for record in records}) > 1:
        raise attitude.fault(f"mixes {' and '.join(sorted(used))}")
    times, matrices = (
        _increasing(records, "time_s") - epoch_s,
        _rotations(attitude, records, *used).as_matrix(),
    )
    if frame == "orbital":
        matrices = SWAP_AXES @ matrices @ SWAP_AXES
    else:
        known = (times >= ephemeris.times_s[0]) & (times <= ephemeris.times_s[-1])
        if known.sum() < 2:
            raise attitude.fault("is Earth-fixed, so it needs two records or more within the orbit's times")
        times = times[known]
        matrices = orbital_frames(*ephemeris.at(times)).swapaxes(1, 2) @ matrices[known] @ SWAP_AXES
    if len(times) > 1 and max(times[0] - span_s[0], span_s[1] - times[-1]) > np.median(np.diff(times)):
        raise attitude.fault("does not cover the time of the scene")
    tilt_deg = np.degrees(np.arccos(np.clip(np.interp(span_s, times, matrices[:, 2, 2]).min(), -1, 1)))
    if tilt_deg > _MAX_TILT_DEG:
        raise attitude.fault(f"turns the z axis {tilt_deg:.0f}° from the nadir: check its frame and its unit")
    return Attitude.of_matrices(times, matrices)


def _rotations(attitude: JsonNode, records: list[JsonNode], form: str) -> "scipy.spatial.transform.Rotation":
    if form in _QUATERNIONS:
        if "rotation_order" in attitude:
            raise attitude["rotation_order"].fault("has no meaning for quaternions")
        quaternions = np.array([record[form].vector(4) for record in records])
        for k in np.flatnonzero(np.abs(np.linalg.norm(quaternions, axis=1) - 1) > 1e-4):
            raise records[k][form].fault("must have a length of 1")
        return scipy.spatial.transform.Rotation.from_quat(quaternions[:, _QUATERNIONS[form]])
    order = _ORDERS[attitude["rotation_order"].choice(_ORDERS)]
    angles = np.array([record[form].vector(3) for record in records]) * _ANGLE_UNITS[form]
    for k in np.flatnonzero(np.abs(angles).max(axis=1) > 2 * np.pi):
        raise records[k][form].fault("holds more than a full turn: check its unit")
    return scipy.spatial.transform.Rotation.from_euler(
        "".join("XYZ"[axis] for axis in order), angles[:, order]
    )


def _camera(camera: JsonNode, cols: int) -> LineCamera:
    if (
        camera.only("look_directions", *_LENS_KEYS).one_of(["focal_length_mm", "look_directions"])
        in _LENS_KEYS
    ):
        return _lens(camera, cols)
    for key in _LENS_KEYS:
        if key in camera:
            raise camera[key].fault('has no meaning beside "look_directions"')
    records = [record.only("column", "direction") for record in camera["look_directions"].items()]
    directions = np.array([record["direction"].vector(3) for record in records])
    for k in np.flatnonzero(directions[:, 2] < 1e-9):
        raise records[k]["direction"].fault("must have a positive z, which is towards the ground")
    return LineCamera(_increasing(records, "column"), directions @ SWAP_AXES)


def _lens(camera: JsonNode, cols: int) -> LineCamera:
    focal_mm, pitch_mm = camera["focal_length_mm"].positive(), camera["pixel_pitch_um"].positive() / 1000
    side = 1 if camera["columns_towards"].choice(["left", "right"]) == "right" else -1
    principal = camera["principal_column"].number() if "principal_column" in camera else (cols - 1) / 2
    ahead_mm = camera["line_offset_mm"].number() if "line_offset_mm" in camera else 0.0
    columns = listed_columns(cols)
    directions = np.array([[ahead_mm, side * (col - principal) * pitch_mm, focal_mm] for col in columns])
    return LineCamera(columns, directions @ SWAP_AXES / focal_mm)


def _check_view(document: JsonNode, model: OrbitAttitudeModel) -> None:
    """A wrong unit shows on the ground."""
    if not np.isfinite(footprint(model, 0.0)).all():
        raise document.fault(
            "describes a view that misses the Earth: check the attitude and the camera's units"
        )
    try:
        across, along = Viewing.of(model, 0.0).pixel_size_m
    except np.linalg.LinAlgError as error:
        raise document.fault("describes pixels with no area on the ground") from error
    if not along / _MAX_PIXEL_ASPECT < across < along * _MAX_PIXEL_ASPECT:
        raise document.fault(
            f"describes pixels of {across:.3g} by {along:.3g} m on the ground: "
            "check the units of the camera and of the line period"
        )
