"""The vendor-neutral scene file, starting from the example in its manual."""

import json
import shutil
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from dvpspot import DvpspotError, open_model, open_scene
from dvpspot.formats.scenes.scene_file import write_scene_file
from dvpspot.geodesy.ellipsoid import EARTH_RATE_RAD_S, offsets, to_cartesian
from dvpspot.sensors.viewing import locate
from dvpspot.simulation.missions import write_image

MANUAL = Path(__file__).parents[2] / "docs/reference/scene-file.md"


@pytest.fixture
def example():
    return json.loads(MANUAL.read_text(encoding="utf-8").split("```")[1].removeprefix("json"))


def saved(folder, document, name="scene.json"):
    (folder / name).write_text(json.dumps(document))
    return folder / name


def apart_m(first, second):
    pixels = np.random.default_rng(0).uniform(size=(300, 2)) * (first.cols - 1, first.rows - 1)
    return np.abs(offsets(locate(first, pixels, 500), locate(second, pixels, 500))).max()


def orbital_axes(position, velocity):
    """As the manual words them, in columns."""
    down = -np.array(position) / np.linalg.norm(position)
    right = np.cross(down, velocity) / np.linalg.norm(np.cross(down, velocity))
    return np.column_stack([np.cross(right, down), right, down])


@pytest.mark.parametrize("name", ["spot1-19980712", "spot5-20050313"])
def test_a_real_spot_scene_rewritten(data, tmp_path, name):
    real = open_model(data / f"spot-metadata/{name}.DIM")
    write_scene_file(tmp_path / "a.json", real.acquisition, "a.tif")
    assert apart_m(real, open_model(tmp_path / "a.json")) < 1e-3

    document = json.loads((tmp_path / "a.json").read_text())
    assert document["orbit"]["velocity"] == ("earth-fixed" if "spot5" in name else "inertial")
    records = []
    for record in document["attitude"]["records"]:
        (position,), (velocity,) = real.acquisition.ephemeris.at(np.array([record["time_s"]]))
        roll, pitch, yaw = (
            Rotation.from_rotvec(v, degrees=True) for v in np.diag(record["roll_pitch_yaw_deg"])
        )
        turn = Rotation.from_matrix(orbital_axes(position, velocity)) * pitch * roll * yaw
        records.append({"time_s": record["time_s"], "quaternion_wxyz": np.roll(turn.as_quat(), 1).tolist()})
    document["attitude"] = {"frame": "earth-fixed", "records": records}
    assert apart_m(real, open_model(saved(tmp_path, document))) < 1e-3


@pytest.mark.parametrize("order", ["yaw-pitch-roll", "roll-pitch-yaw", "pitch-yaw-roll"])
@pytest.mark.parametrize("side", ["left", "right"])
def test_a_pixel_looks_where_the_manual_says(example, tmp_path, order, side):
    angles = {"roll": 0.3, "pitch": -0.2, "yaw": 3.0}
    example["timing"]["first_row_time_s"] = 0
    example["attitude"] |= {
        "rotation_order": order,
        "records": [{"time_s": 0, "roll_pitch_yaw_rad": [*angles.values()]}],
    }
    example["camera"] |= {"columns_towards": side.upper(), "principal_column": 7000, "line_offset_mm": 20}
    state = example["orbit"]["records"][1]
    turns = dict(zip(angles, Rotation.from_rotvec(np.diag([*angles.values()])).as_matrix(), strict=True))
    look = [20, (1 if side == "right" else -1) * (8000 - 7000) * 0.013, 8905]
    look = reduce(
        np.matmul,
        [orbital_axes(state["position_m"], state["velocity_m_s"]), *map(turns.get, order.split("-")), look],
    )
    sight = to_cartesian(*open_model(saved(tmp_path, example)).to_ground(8000, 0, 0), 0) - state["position_m"]
    assert sight / np.linalg.norm(sight) == pytest.approx(look / np.linalg.norm(look), abs=1e-9)


def test_the_clocks_zero_and_the_encoding_do_not_matter(example, tmp_path):
    model = open_model(saved(tmp_path, example))
    assert model.to_ground(7499.5, 7499, 300) == pytest.approx((-119.59, 49.49), abs=1e-4)
    example["timing"]["first_row_time_s"] += 68962
    for record in example["orbit"]["records"] + example["attitude"]["records"]:
        record["time_s"] += 68962
    (tmp_path / "scene.json").write_text(json.dumps(example), encoding="utf-16")
    assert apart_m(model, open_model(tmp_path)) < 1e-3


def test_it_opens_by_file_folder_image_or_zip(example, tmp_path):
    folder = tmp_path / "daejeon"
    folder.mkdir()
    write_image(folder / "IMAGE.TIF", np.full((300, 10), 7, np.uint8), 0, 15000)
    saved(folder, {"type": "Feature"}, "other.json")
    with pytest.raises(DvpspotError, match="15000 × 300 pixels, but"):
        open_scene(saved(folder, example))
    example["image"]["rows"] = 300
    paths = [saved(folder, example), folder, folder / "IMAGE.TIF", shutil.make_archive(folder, "zip", folder)]
    for scene in map(open_scene, paths):
        assert (scene.name, scene.sensor, scene.simulated) == ("daejeon", "KOMPSAT-2-like", True)
        assert (scene.acquired, scene.raster.read(0, 0, 1, 1).item()) == ("2007-09-12T19:09:22Z", 7)
    (folder / "IMAGE.TIF").unlink()
    with pytest.raises(DvpspotError, match=r"image\.tif is missing"):
        open_scene(folder)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("format", "geojson", "not a scene file"),
        ("version", 2, "reads version 1"),
        ("acquired", "12/09/2007", "acquired must be a date"),
        ("camera.focal_length_m", 8.9, 'nearest known one is "focal_length_mm"'),
        ("camera.focal_length_mm", 8.905, "misses the Earth"),
        ("camera.focal_length_mm", "8905", "must be a number"),
        ("camera.focal_length_mm", float("nan"), "must be a number"),
        ("camera.pixel_pitch_um", 0.013, "check the units"),
        ("camera.pixel_pitch_um", 0, "more than zero"),
        ("camera.look_directions", [], "exactly one of"),
        ("camera", {"look_directions": [{"column": 0, "direction": [0, 0, -1]}]}, "positive z"),
        ("image.rows", True, "must be a number"),
        ("image.rows", 10.5, "whole number"),
        ("timing", {}, 'lacks "line_period_s"'),
        ("timing.line_period_s", 0.14731, "not a possible scene"),
        ("timing.first_row_time_s", 500, "ephemeris does not cover"),
        ("timing.first_row_time_s", 10, "attitude does not cover"),
        ("orbit.frame", "j2000", 'must be "earth-fixed"'),
        ("orbit.velocity", "earth-fixed", 'show that it is "inertial"'),
        ("orbit.records.0.position_m", [-2696.3, -4178.6, 4998.3], "in metres"),
        ("orbit.records.3.position_m.0", -2409349.18, "jumps by"),
        ("orbit.records.2.time_s", 0, r"records\[2\].time_s must be greater"),
        ("attitude.frame", "earth-fixed", "from the nadir"),
        ("attitude.records", [{"time_s": 0, "roll_pitch_yaw_rad": [-26.2, 0, 0]}], "check its unit"),
        ("attitude.records.0", {"time_s": -2, "quaternion_xyzw": [0, 0, 0, 1]}, "mixes"),
        (
            "attitude",
            {"frame": "orbital", "records": [{"time_s": 0, "quaternion_xyzw": [0, 0, 0, 2]}]},
            "length",
        ),
        *(
            ("image.file", path, "relative path")
            for path in (
                "https://example.invalid/a.tif",
                "/vsimem/a.tif",
                "../a.tif",
                "C:\\a.tif",
                "NITF_IM:0:a",
            )
        ),
    ],
)
def test_a_fault_is_named(example, tmp_path, key, value, cause):
    *parents, last = (int(part) if part.isdigit() else part for part in key.split("."))
    reduce(lambda node, part: node[part], parents, example)[last] = value
    with pytest.raises(DvpspotError, match=cause) as error:
        open_model(saved(tmp_path, example))
    assert "scene.json" in str(error.value)


def test_an_orbit_in_inertial_axes_is_refused(example, tmp_path):
    example["orbit"]["velocity"] = "earth-fixed"
    for record in example["orbit"]["records"]:
        turn = Rotation.from_rotvec([0, 0, EARTH_RATE_RAD_S * record["time_s"]])
        record |= {key: turn.apply(record[key]).tolist() for key in ("position_m", "velocity_m_s")}
    with pytest.raises(DvpspotError, match="may be in inertial"):
        open_model(saved(tmp_path, example))


@pytest.mark.parametrize(
    ("text", "cause"),
    [('{"a": 1,\n', "line 2"), ('{"a": 1, "a": 2}', '"a" twice'), ("[]", "not a scene file"), ("", "empty")],
)
def test_broken_json(tmp_path, text, cause):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(DvpspotError, match=cause):
        open_model(tmp_path / "a.json")
