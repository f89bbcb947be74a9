import threading
import time
from unittest.mock import Mock

import numpy as np
import pytest
from rendered import SIZE, draw

from dvpspot.errors import DvpspotError
from dvpspot.imagery import precedence
from dvpspot.imagery.raster import Raster
from dvpspot.render.context import offscreen_context
from dvpspot.render.outputs import StereoMode, Surface
from dvpspot.render.renderer import Renderer
from dvpspot.render.snapshot import framebuffer, read_pixels
from dvpspot.render.tile_cache import TILE_PX, TileCache, TileKey

TILE_BYTES = TILE_PX**2


def frame(renderer, plotter, wait=False):
    renderer.draw(plotter.picture(False), StereoMode.ANAGLYPH, Surface(*SIZE), wait)
    return read_pixels(*SIZE)


def sharp_frame(renderer, plotter, ready):
    picture = frame(renderer, plotter)
    while not renderer.complete:
        assert ready.acquire(timeout=20)
        picture = frame(renderer, plotter)
    return picture


def test_the_cache_keeps_the_latest_tiles_within_its_budget(plotter):
    cache = TileCache(budget_bytes=3 * TILE_BYTES)
    keys = [TileKey(plotter.view.pair.scenes[0].raster, 0, col, 0) for col in range(6)]
    for key in keys:
        cache.read(key)
        cache.get(keys[0])
        assert cache.size_bytes <= 3 * TILE_BYTES
    assert [cache.get(key) is not None for key in keys] == [True, False, False, False, True, True]


def test_a_frame_never_waits_for_the_disk(plotter, monkeypatch):
    expected = draw(plotter, StereoMode.ANAGLYPH)
    readers, disk, ready, read = set(), threading.Event(), threading.Semaphore(0), Raster.read

    def slow_read(*arguments):
        readers.add(threading.current_thread())
        disk.wait(20)
        return read(*arguments)

    monkeypatch.setattr(Raster, "read", slow_read)
    cache = TileCache(ready.release)
    with offscreen_context(), framebuffer(*SIZE):
        renderer = Renderer(cache)
        blurred = frame(renderer, plotter)
        assert not renderer.complete
        disk.set()
        sharp = sharp_frame(renderer, plotter, ready)
    cache.close()
    assert readers
    assert threading.current_thread() not in readers
    assert 0.8 < np.corrcoef(blurred.ravel(), expected.ravel())[0, 1] < 0.99
    assert np.array_equal(sharp, expected)


def test_roaming_and_zooming_leave_no_stale_tile(plotter):
    cache, pictures = TileCache(budget_bytes=8 * TILE_BYTES), []
    tour = [(1, [700, 0]), (1, [300, -650]), (0.2, [-100, 50]), (3, [-2500, 900]), (1, [-900, 700])]
    start = plotter.mark.xyz
    with offscreen_context(), framebuffer(*SIZE):
        renderer = Renderer(cache)
        for zoom, step in tour:
            plotter.set_zoom(zoom)
            plotter.move_by(step)
            pictures.append(frame(renderer, plotter, wait=True))
    plotter.go_to(*start)
    for (zoom, step), picture in zip(tour, pictures, strict=True):
        plotter.set_zoom(zoom)
        plotter.move_by(step)
        assert np.abs(picture.astype(int) - draw(plotter, StereoMode.ANAGLYPH)).mean() < 0.1


def test_a_tile_that_cannot_be_read_is_reported_and_left_blank(plotter, monkeypatch):
    def damaged(*arguments):
        raise DvpspotError("It is cut short.")

    monkeypatch.setattr(Raster, "read", damaged)
    errors, ready = [], threading.Semaphore(0)
    cache = TileCache(ready.release, errors.append)
    with offscreen_context(), framebuffer(*SIZE):
        assert not sharp_frame(Renderer(cache), plotter, ready).any()
    cache.close()
    assert {str(error) for error in errors} == {"It is cut short."}


def test_the_tiles_of_a_move_and_of_a_step_of_zoom_are_read_before_they_are_needed(plotter):
    ready = threading.Semaphore(0)
    cache = TileCache(ready.release)
    plotter.set_zoom(0.8)
    with offscreen_context(), framebuffer(*SIZE):
        renderer = Renderer(cache)
        sharp_frame(renderer, plotter, ready)
        for change in (lambda: plotter.move_by([190, 0]), lambda: plotter.set_zoom(0.8 / 2**0.5)):
            for _ in range(2000):
                if not (any(cache._outlooks.values()) or precedence._readers):
                    break
                time.sleep(0.01)
            change()
            frame(renderer, plotter)
            assert renderer.complete
    cache.close()


@pytest.mark.parametrize("steps", [1, 2, 4])
def test_a_stand_in_lies_where_its_tile_will(steps):
    ramp = np.add.outer(np.arange(256.0), 2 * np.arange(256.0)).astype(np.float32)[..., None]
    raster = Mock(dtype=np.dtype(np.float32), thumbnail_level=9, read=lambda *_: ramp)
    cache = TileCache()
    cache.read(TileKey(raster, steps, 0, 0))
    at = (np.arange(256, 512) + 0.5) / 2**steps - 0.5
    difference = cache.stand_in(TileKey(raster, 0, 1, 1)) - np.add.outer(at, 2 * at)
    assert np.abs(difference[:-1, :-1]).max() < 0.01
