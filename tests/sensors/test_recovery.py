"""Orbits recovered from real RPCs, against what is published of each satellite."""

from dataclasses import replace

import numpy as np
import pytest

from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes import rpc_files
from dvpspot.formats.scenes.orbits import preferred_model
from dvpspot.sensors.elements import osculating_elements
from dvpspot.sensors.orbit_attitude import OrbitAttitudeModel
from dvpspot.sensors.platform import Attitude, Ephemeris
from dvpspot.sensors.records import dump_model, load_model
from dvpspot.sensors.recovery import recover_orbit
from dvpspot.sensors.rpc_fit import fit_rpc
from dvpspot.sensors.transposed import transposed_rpc
from dvpspot.sensors.viewing import linearized, locate, project


def distances_px(model, rpc):
    rng = np.random.default_rng(1)
    pixels = rng.random((500, 2)) * (rpc.cols - 1, rpc.rows - 1)
    heights = rpc.offsets[2] + rpc.scales[2] * rng.uniform(-1, 1, 500)
    return np.hypot(*(project(model, locate(rpc, pixels, heights.clip(-500))) - pixels).T)


def positions(acquisition):
    return acquisition.ephemeris.at(acquisition.time_s(np.linspace(0, acquisition.rows - 1, 3)))[0]


@pytest.fixture(scope="module")
def pleiades(data):
    return rpc_files.read_rpc(data / "rpc-formats/rpc_PLEIADES.xml")


@pytest.mark.parametrize("part", ["whole", "crop"])
@pytest.mark.parametrize(
    ("file", "altitude_km", "inclination_deg", "line_us"),
    [
        ("rpc-formats/rpc_PLEIADES.xml", 694, 98.2, 73.5),
        ("rpc-formats/rpc_SPOT6.xml", 694, 98.2, None),
        ("rpc-formats/rpc_PLEIADES_NEO.xml", 620, 97.9, None),
        ("orbits/WV1.XML", 496, 97.3, -1e6 / 24000),
        ("orbits/WV3.XML", 617, 97.9, -1e6 / 20000),
        ("orbits/wv_mvp_2.xml", 770, 98.4, 1e6 / 20000),
        ("spot-metadata/spot2-19980220_RPC.txt", 822, 98.7, 1504),
    ],
)
def test_the_satellites_own_orbit_is_found(data, file, altitude_km, inclination_deg, line_us, part):
    rpc = rpc_files.read_rpc(data / file)
    if part == "crop":
        rpc = rpc.cropped((rpc.cols // 5, rpc.rows // 2), (1, 1), 300, 200)
    model, misfit_px = recover_orbit(rpc)
    own, orbit = model.acquisition, osculating_elements(model)
    assert own.recovered and own.rpc is rpc and own.fault() is None
    assert misfit_px < 0.05 and distances_px(model, rpc).max() < 0.3
    assert orbit.semi_major_axis_m / 1000 - 6378 == pytest.approx(altitude_km, abs=15)
    assert orbit.inclination_deg == pytest.approx(inclination_deg, abs=0.2)
    assert line_us is None or own.line_period_s * 1e6 == pytest.approx(line_us, rel=0.005)


def test_the_position_is_the_one_that_airbus_delivers(data):
    folder = data / "deliveries/pleiades-1a-primary/IMG_PHR1A_P_001"
    rpc = rpc_files.read_rpc(next(folder.glob("RPC_*")))
    own = preferred_model(next(folder.glob("DIM_*")), rpc)[0].acquisition
    assert (
        np.linalg.norm(positions(recover_orbit(own.rpc)[0].acquisition) - positions(own), axis=1).max() < 20
    )


@pytest.mark.parametrize("signs", [(-1, 1), (1, -1), (-1, -1)])
def test_a_mirrored_image_has_the_same_orbit(pleiades, signs):
    corner = (np.array(signs) < 0) * (pleiades.cols, pleiades.rows)
    mirrored = pleiades.cropped(corner, signs, pleiades.cols, pleiades.rows)
    model, _ = recover_orbit(mirrored)
    assert distances_px(model, mirrored).max() < 0.02
    assert model.acquisition.line_period_s * 1e6 == pytest.approx(73.5 * signs[1], abs=0.1)


def test_a_transposed_image_has_the_same_orbit_and_is_stored(pleiades):
    rpc = transposed_rpc(pleiades)
    model, _ = recover_orbit(rpc)
    assert model.acquisition.line_period_s * 1e6 == pytest.approx(73.5, abs=0.1)
    assert distances_px(load_model(dump_model(model)), rpc).max() < 0.02
    points = locate(rpc, [[100, 30000], [35000, 200]], rpc.nominal_height_m)
    pixels, jacobians = linearized(model, points)
    step = np.tile([0, 1e-6, 0], 6)
    moved = project(model.with_parameters(step), points) - pixels
    assert model.partials(points, pixels, jacobians) @ step == pytest.approx(moved, abs=0.01)


def test_it_holds_around_a_crop_and_is_repeatable(pleiades):
    crop = pleiades.cropped((9000, 9000), (1, 1), 500, 500)
    around = np.array([[-1000, -1000], [1500, -1000], [1500, 1500], [-1000, 1500]])
    found, again = (
        project(recover_orbit(each)[0], locate(crop, around, crop.nominal_height_m))
        for each in (crop, replace(crop))
    )
    assert np.abs(found - around).max() < 0.3 and np.array_equal(found, again)


@pytest.mark.parametrize(
    "file",
    ["rpc-formats/rpc_PLANET_L1A.txt", "rpc-formats/rpc_WV2.xml", "deliveries/kompsat-3-l1g/*_P_rpc.txt"],
)
def test_real_frames_and_map_projected_products_are_refused(data, file):
    with pytest.raises(DvpspotError, match=r"No line scanner .* over the limit of 0.3 px"):
        recover_orbit(rpc_files.read_rpc(next(data.glob(file))))


def test_a_satellite_that_stands_still_is_no_orbit(pleiades):
    own = recover_orbit(pleiades.cropped((0, 0), (1, 1), 3000, 2000))[0].acquisition
    times = own.ephemeris.times_s
    still = Ephemeris(times, *own.ephemeris.at(0 * times))
    sweep = Attitude(times, np.outer(times, [0, 0.01, 0]))
    frame, misfit_px = fit_rpc(OrbitAttitudeModel(replace(own, ephemeris=still, attitude=sweep)))
    assert misfit_px < 0.01
    with pytest.raises(DvpspotError, match="seen from one place"):
        recover_orbit(frame)
