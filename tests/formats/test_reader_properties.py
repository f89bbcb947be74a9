"""Seeded properties of the scene readers, and of the models that they give."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from vendors import airbus, kompsat_rpc, maxar, pixels_of, rpcs_of, texture

from dvpspot import DvpspotError, open_model, open_scene
from dvpspot.sensors.records import dump_model, load_model

FILES = [
    "DIM_A.XML",
    "RPC_A.XML",
    "B-P1BS-01_P001.XML",
    *(f"C-P1BS-01_P001.{end}" for end in ("RPB", "TIL", "IMD")),
    "k.rpc",
]
REAL = [
    "rpc_IKONOS.txt",
    "rpc_PLEIADES.xml",
    "rpc_PLEIADES_NEO.xml",
    "rpc_SPOT6.xml",
    "rpc_WV2.xml",
    "rpc_PLANET_L1A.txt",
]
shares = st.floats(0, 1)
few = settings(max_examples=30, deadline=None, database=None)


@pytest.fixture(scope="module")
def folder(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("deliveries")
    airbus(data, folder, "A", texture())
    maxar(data, folder, "B", texture())
    maxar(data, folder, "C", texture(), form="text")
    kompsat_rpc(folder / "k.rpc", rpcs_of(data / "pleiades-reunion/img_01.tif"))
    return folder


def read_as(path, content):
    """The model with that content in the file, or None if it is refused."""
    original = path.read_bytes()
    path.write_bytes(content)
    try:
        with suppress(DvpspotError):
            return dump_model(open_model(path))
    finally:
        path.write_bytes(original)


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
@seed(7)
@few
@given(kept=shares, lost=st.integers(0, 60))
def test_a_file_cut_short_is_refused_or_read_as_before(folder, name, kept, lost):
    path = folder / name
    content, expected = path.read_bytes(), dump_model(open_model(path))
    for end in (int(kept * len(content)), len(content) - lost):
        assert read_as(path, content[:end]) in (None, expected)


@pytest.mark.parametrize("name", FILES)
@seed(7)
@few
@given(
    at=shares,
    lost=st.integers(0, 30),
    put=st.binary(max_size=4) | st.sampled_from([b"9" * 400, b"e999", b"-", b"nan"]),
)
def test_a_damaged_file_is_refused_or_gives_finite_numbers(folder, name, at, lost, put):
    content = (folder / name).read_bytes()
    start = int(at * len(content))
    if text := read_as(folder / name, content[:start] + put + content[start + lost :]):
        model = load_model(text)
        assert np.isfinite([*model.offsets, *model.scales, *model.coefficients.ravel()]).all()


@seed(7)
@settings(few, max_examples=10)
@given(vendor=st.sampled_from([airbus, maxar]), tile=st.tuples(st.integers(25, 110), st.integers(25, 80)))
def test_any_tiling_gives_the_same_pixels(data, tmp_path_factory, vendor, tile):
    metadata = vendor(data, tmp_path_factory.mktemp("tiles"), "A", texture(), tile=tile)
    assert_array_equal(pixels_of(open_scene(metadata)), texture())


@pytest.fixture(
    scope="module", params=[*(f"rpc-formats/{name}" for name in REAL), "spot-metadata/spot2-19980220.DIM"]
)
def model(data, request):
    return open_model(data / request.param)


@seed(7)
@few
@given(
    col=shares, row=shares, height=st.floats(0, 150), lon=st.sampled_from([180, -180]) | st.floats(-180, 180)
)
def test_image_to_ground_and_back_at_any_longitude_and_after_storing(model, col, row, height, lon):
    if model.kind == "rpc":
        model = replace(model, offsets=np.array([lon, *model.offsets[1:]]))
    pixel = (col * (model.cols - 1), row * (model.rows - 1))
    ground = model.to_ground(*pixel, height)
    assert abs(ground[0]) <= 180
    assert_allclose(load_model(dump_model(model)).to_image(*ground, height), pixel, rtol=0, atol=1e-4)
