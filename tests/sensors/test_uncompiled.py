"""Until their machine code is there, the window runs the sensor models' kernels through NumPy."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyproj import CRS

from dvpspot.formats.deliveries import open_model
from dvpspot.kernels import Pointwise
from dvpspot.sensors.toutin_fit import fit_toutin

SPOT, RPC = "spot-metadata/spot1-19980712.DIM", "pleiades-reunion/img_01.tif"
MODELS = {
    "rpc": lambda data: open_model(data / RPC),
    "orbit-attitude": lambda data: open_model(data / SPOT),
    "with a table of detectors": lambda data: open_model(data / "spot-metadata/spot5-20050313.DIM"),
    "with refraction": lambda data: open_model(data / "orbits/WV1.XML"),
    "toutin": lambda data: fit_toutin(open_model(data / SPOT), CRS.from_epsg(32636)),
}


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("count", [0, 1, 5, 20_000])
def test_the_results_are_those_of_the_machine_code(data, monkeypatch, kind, count):
    model, random = MODELS[kind](data), np.random.default_rng(0)
    col, row = random.uniform(-0.2, 1.2, (2, count)) * [[model.cols], [model.rows]]
    height = random.uniform(0, 2500, count)
    col[1:2], row[2:3], height[3:4], col[10:30], height[30:50] = np.nan, np.inf, 1e7, np.nan, np.inf
    ground = model.to_ground(col, row, height)
    pixels = model.to_image(*ground, height)
    asked = []
    monkeypatch.setattr(Pointwise, "load_later", lambda kernel, arguments: asked.append(kernel))
    assert_allclose(model.to_ground(col, row, height), ground, rtol=0, atol=1e-11)  # a micrometre
    assert_allclose(model.to_image(*ground, height), pixels, rtol=0, atol=1e-6)
    assert len(set(asked)) == 2


def run(program, **environment):
    subprocess.run([sys.executable, "-c", program], check=True, env=os.environ | environment)


@pytest.mark.slow
def test_another_process_compiles_and_nothing_waits_for_it(data, tmp_path):
    program = f"""
import sys, time, dvpspot
from dvpspot.kernels.loading import Loader
from dvpspot.sensors.rpc_kernels import to_image
loader = Loader()
model = dvpspot.open_model({str(data / RPC)!r})
before = model.to_image(55.65, -21.23, 2300)
assert "numba" not in sys.modules
loader.start()
while not to_image.is_loaded:
    assert loader._thread.is_alive()
    time.sleep(0.05)
assert to_image.compiled.stats.cache_hits
assert abs(model.to_image(55.65, -21.23, 2300)[0] - before[0]) < 1e-6
"""
    run(program, NUMBA_CACHE_DIR=str(tmp_path))


def test_the_window_imports_no_compiler():
    run("import sys, dvpspot.gui.main_window; assert not {'numba', 'qtpy', 'scipy.ndimage'} & {*sys.modules}")


def test_a_kernel_runs_where_nothing_can_be_cached():
    from dvpspot.kernels import kernel

    names = {}
    exec("def twice(x): return 2 * x", names)  # numba finds no folder for this, as for a read-only account
    assert kernel(names["twice"])(2.0) == 4.0
