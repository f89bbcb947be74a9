import os
import subprocess
import sys

import cv2
import numpy as np
import pytest
from rendered import SIZE, centroid, draw, eyes, yellowness
from scipy.spatial.distance import pdist

from dvpspot.features.catalogue import TOPOGRAPHIC
from dvpspot.orientation.pair import Eye
from dvpspot.plotter import overlay
from dvpspot.plotter.picture import Picture
from dvpspot.render.context import offscreen_context
from dvpspot.render.outputs import StereoMode, Surface
from dvpspot.render.renderer import Renderer
from dvpspot.render.snapshot import framebuffer, read_pixels
from dvpspot.render.tile_cache import TileCache


def mono(plotter, surface=None, overlays=False):
    left, right = (draw(plotter, mode, surface, overlays) for mode in (StereoMode.LEFT, StereoMode.RIGHT))
    assert np.abs(left.astype(int) - right).mean() > 10, "the eyes have to differ"
    return left, right


def assert_same(picture, expected):
    assert np.abs(picture.astype(int) - expected).max() <= 4  # sub-pixel rounding differs between viewports


@pytest.mark.parametrize("width", [1280, 1281])
def test_side_by_side_is_the_two_mono_pictures(plotter, width):
    picture = draw(plotter, StereoMode.SIDE_BY_SIDE, Surface(width, 480), overlays=True)
    left, right = mono(plotter, overlays=True)
    assert_same(picture[:, :640], left)
    assert_same(picture[:, -640:], right)


def test_anaglyph_gives_red_to_the_left_eye_and_cyan_to_the_right(plotter):
    picture, (left, right) = draw(plotter, StereoMode.ANAGLYPH), mono(plotter)
    assert_same(picture[..., 0], left[..., 0])
    assert_same(picture[..., 1:], right[..., 1:])


def test_swapping_exchanges_the_eyes_with_their_overlays(plotter):
    before = eyes(plotter, overlays=True)
    plotter.set_swapped(True)
    for picture, expected in zip(eyes(plotter, overlays=True), before[::-1], strict=True):
        assert_same(picture, expected)


@pytest.mark.parametrize("order", [(Eye.LEFT, Eye.RIGHT), (Eye.RIGHT, Eye.LEFT)])
def test_each_quad_buffer_gets_its_eye(plotter, order):
    """Two framebuffers stand in for the driver's, and are painted in turn as Qt paints those."""
    buffers = {}
    plotter.view.size = SIZE
    with offscreen_context():
        renderer = Renderer(TileCache())
        for _frame in range(2):
            plotter.move_by([40, 25])
            for eye in order:
                with framebuffer(*SIZE):
                    renderer.draw(plotter.picture(), StereoMode.QUAD_BUFFER, Surface(*SIZE, buffer=eye), True)
                    buffers[eye] = read_pixels(*SIZE)
    for eye, expected in zip(Eye, mono(plotter, overlays=True), strict=True):
        assert_same(buffers[eye], expected)


@pytest.mark.parametrize("height", [240, 241])
@pytest.mark.parametrize("top_row", [100, 101, -1])
def test_the_monitors_even_rows_are_the_left_eyes_wherever_the_window_is(plotter, top_row, height):
    surface = Surface(320, height, top_row)
    picture, (left, right) = draw(plotter, StereoMode.INTERLEAVED, surface), mono(plotter, surface)
    even = (top_row + np.arange(height)) % 2 == 0
    assert_same(picture[even], left[even])
    assert_same(picture[~even], right[~even])


def test_hidpi_enlarges_the_mark_and_leaves_the_images_sharp(plotter):
    plotter.layers.show("lake", False)
    plain, dense = Surface(128, 128), Surface(128, 128, pixel_ratio=2.0)
    small, large = (yellowness(draw(plotter, StereoMode.LEFT, each, True)) for each in (plain, dense))
    widths = [np.ptp(np.flatnonzero((ink > 100).any(axis=0))) + 1 for ink in (small, large)]
    assert widths[1] == pytest.approx(2 * widths[0], abs=2)
    assert large.sum() == pytest.approx(4 * small.sum(), rel=0.1)
    assert centroid(large) == pytest.approx([0, 0], abs=0.05)
    assert_same(draw(plotter, StereoMode.LEFT, dense), draw(plotter, StereoMode.LEFT, plain))


def through_glasses(picture, mode):
    """The brightness, from 0 to 1, that reaches each eye."""
    if mode is StereoMode.ANAGLYPH:
        return picture[..., 0] / 255, picture[..., 1:] @ [0.837, 0.163] / 255
    grey = picture @ [0.299, 0.587, 0.114] / 255
    return (grey[::2], grey[1::2]) if mode is StereoMode.INTERLEAVED else np.hsplit(grey, 2)


@pytest.mark.parametrize("mode", [StereoMode.ANAGLYPH, StereoMode.INTERLEAVED, StereoMode.SIDE_BY_SIDE])
@pytest.mark.parametrize("ground", [0.0, 0.5, 1.0])
def test_both_eyes_see_every_class_and_the_mark_on_any_ground(plotter, mode, ground):
    """Level lines, at every fraction of a row, are the hardest case for interleaving."""
    view, tone = plotter.view, plotter.tones[0]
    flat = type(tone)(np.array([-ground * 1e9]), np.array([(1 - ground) * 1e9]), np.ones(1))
    mark = plotter.picture().overlays[-1]
    with offscreen_context(), framebuffer(128, 64):
        renderer = Renderer(TileCache())
        strokes = [mark]
        for number, each in enumerate(TOPOGRAPHIC):
            ends = view.on_plane([[-20, number / 5], [20, number / 5]])
            strokes.append(overlay.polyline(np.insert(ends, 2, view.centre[2], axis=1), each.colour))
        for stroke in strokes:
            renderer.draw(Picture(view, [flat, flat], [stroke]), mode, Surface(128, 64), wait=True)
            for seen in through_glasses(read_pixels(128, 64), mode):
                assert seen[0, 0] == pytest.approx(ground, abs=0.01)
                assert seen.max() > (0.7 if mode is StereoMode.ANAGLYPH else 0.5)
                assert np.ptp(seen) > 0.45


def test_anaglyph_keeps_the_classes_apart(plotter):
    view, colours = plotter.view, []
    ends = np.insert(view.on_plane([[-20, 0.5], [20, 0.5]]), 2, view.centre[2], axis=1)
    with offscreen_context(), framebuffer(64, 64):
        renderer = Renderer(TileCache())
        for each in TOPOGRAPHIC:
            picture = Picture(view, plotter.tones, [overlay.polyline(ends, each.colour)])
            renderer.draw(picture, StereoMode.ANAGLYPH, Surface(64, 64), wait=True)
            colours.append(read_pixels(64, 64)[31, 32])
    lab = cv2.cvtColor(np.float32([colours]) / 255, cv2.COLOR_RGB2Lab)[0]
    differences = pdist(lab)  # CIE76; 2.3 is just noticeable
    print(f"least {differences.min():.1f}, median {np.median(differences):.1f}")
    assert differences.min() > 5 and np.median(differences) > 25


def test_a_dense_line_is_not_eaten_by_its_own_halo(plotter):
    view = plotter.view
    x = np.linspace(-30, 30, 600)
    points = np.insert(view.on_plane(np.column_stack([x, 0.4 * np.sin(9 * x)])), 2, view.centre[2], axis=1)
    with offscreen_context(), framebuffer(64, 64):
        picture = Picture(view, plotter.tones, [overlay.polyline(points, "#ffff00")])
        Renderer(TileCache()).draw(picture, StereoMode.LEFT, Surface(64, 64), wait=True)
        assert yellowness(read_pixels(64, 64))[31:33, 4:60].min() > 230


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="Mesa's switch stands in for an old driver")
@pytest.mark.parametrize("hidden", [(), ("DISPLAY", "WAYLAND_DISPLAY")], ids=["as it is", "no display"])
def test_no_opengl_33_is_one_sentence(demo_project, tmp_path, hidden):
    environment = {key: value for key, value in os.environ.items() if key not in hidden}
    environment |= {"MESA_GL_VERSION_OVERRIDE": "2.1", "LIBGL_ALWAYS_SOFTWARE": "1"}
    command = [sys.executable, "-c", "from dvpspot.cli import main; main()", "snapshot", demo_project]
    output = tmp_path / "view.png"
    done = subprocess.run([*command, "-o", output], env=environment, capture_output=True, text=True)
    assert done.returncode == 1
    assert "needs OpenGL 3.3" in done.stderr
    assert done.stderr.count("\n") == 1
    assert not output.exists()
