"""What every sensor model promises, tried on each real one."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Geod

from dvpspot.formats.deliveries import open_model
from dvpspot.sensors import viewing
from dvpspot.sensors.records import dump_model, load_model

FILES = [
    "spot-metadata/spot1-19980712.DIM",
    "spot-metadata/spot2-19980220.DIM",
    "spot-metadata/spot2-19980314.DIM",
    "spot-metadata/spot3-19940809.DIM",
    "spot-metadata/spot5-20050313.DIM",
    "spot-metadata/spot6-20180915.XML",
    "orbits/PHRDIMAP_P1BP--2018122638935449CP.XML",
    "orbits/WV1.XML",
    "pleiades-reunion/img_01.tif",
    "pleiades-reunion/img_02.tif",
    "pleiades-giza/img1.tif",
    "pleiades-giza/img2.tif",
    "rpc-formats/rpc_IKONOS.txt",
    "rpc-formats/rpc_PLANET_L1A.txt",
    "rpc-formats/wv3_20.NTF",
]


@pytest.fixture(scope="module", params=FILES)
def model(request, data):
    return open_model(data / request.param)


def corrected(model):
    """With a correction of a few pixels in every term."""
    sizes = [[10, 1, 0.1]] * 3 + [[1e-5, 1e-6, 1e-7]] * 3 if model.kind == "orbit-attitude" else 3.0
    return replace(model, correction=np.random.default_rng(1).normal(size=model.correction.shape) * sizes)


def samples(model):
    """Columns and rows in the image and 5% beyond it, at any height that the model holds for."""
    low, high = model.height_range_m
    share = np.random.default_rng(0).uniform(-0.05, 1.05, (2, 2000))
    return share[0] * model.cols, share[1] * model.rows, np.linspace(low, high, 2000)


def test_round_trip(model):
    col, row, height = samples(model)
    for each in (model, corrected(model)):
        back = each.to_image(*each.to_ground(col, row, height), height)
        worst_px = np.abs(np.subtract(back, (col, row))).max()
        print(f"round trip: {worst_px:.1e} px")
        assert worst_px < 1e-3


def test_scalars_give_floats(model):
    ground = model.to_ground(10, 20, 100)
    assert [type(value) for value in (*ground, *model.to_image(*ground, 100))] == [float] * 4
    assert_array_equal(np.ravel(model.to_ground([10], [20], [100])), ground)
    assert model.to_image(*ground, 100) == pytest.approx((10, 20), abs=1e-3)


def test_arguments_broadcast_whatever_their_type_and_layout(model):
    cols, rows = np.arange(8, dtype=np.uint16)[::2], np.float32([[5], [50], [500]])
    lon, lat = model.to_ground(cols, rows, 100)
    assert (lon[2, 1], lat[2, 1]) == pytest.approx(model.to_ground(2, 500, 100), abs=1e-12)
    expected = [grid.T for grid in np.broadcast_arrays(cols, rows)]
    assert_allclose(model.to_image(lon.T, lat.T, [100]), expected, rtol=0, atol=1e-3)


@pytest.mark.parametrize("shape", [(0,), (2, 0)])
def test_empty_input(model, shape):
    for function in (model.to_ground, model.to_image):
        assert [result.shape for result in function(np.empty(shape), 0, 0)] == [shape, shape]


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_value_spoils_only_its_own_point(model, bad):
    pixel = (10, 20, 100)
    for function, good in ((model.to_ground, pixel), (model.to_image, (*model.to_ground(*pixel), 100))):
        result = np.array(function(*np.where(np.eye(3, 4), bad, np.array(good)[:, None])))
        assert np.isnan(result[:, :3]).all()
        assert_allclose(result[:, 3], function(*good))


def test_longitude_may_be_in_any_turn(model):
    lon, lat = model.to_ground(10, 20, 100)
    assert model.to_image(lon + 360, lat, 100) == pytest.approx((10, 20), abs=1e-3)


def test_records_and_pickles_keep_every_bit(model):
    original = corrected(model)
    expected = original.to_ground(*samples(model))
    assert not np.array_equal(expected, model.to_ground(*samples(model)))
    for copy in (load_model(dump_model(original)), pickle.loads(pickle.dumps(original))):
        assert (copy.kind, copy.cols, copy.rows) == (model.kind, model.cols, model.rows)
        assert_array_equal(copy.to_ground(*samples(model)), expected)


def test_viewing_angles_follow_the_line_of_sight(model):
    height = model.nominal_height_m
    low, high = viewing.locate(model, viewing.centre_pixel(model), [height, height + 10])
    azimuth, _, distance = Geod(ellps="WGS84").inv(*low[:2], *high[:2])
    seen = viewing.Viewing.of(model, height)
    assert seen.incidence_deg == pytest.approx(np.degrees(np.arctan(distance / 10)), abs=0.02)
    assert seen.azimuth_deg == pytest.approx(azimuth % 360, abs=0.05)


def test_footprint_runs_round_the_border(model):
    corners = np.column_stack([viewing.footprint(model, 100), np.full(4, 100)])
    right, bottom = model.cols - 1, model.rows - 1
    pixels = viewing.project(model, corners)
    assert_allclose(pixels, [[0, 0], [right, 0], [right, bottom], [0, bottom]], atol=1e-3)
    assert viewing.inside(model, pixels + 1).tolist() == [True, False, False, False]
