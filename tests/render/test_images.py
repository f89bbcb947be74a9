import cv2
import numpy as np
import pytest
from rendered import centroid, draw, eyes

from dvpspot.plotter.tone import Tone
from dvpspot.render.outputs import StereoMode, Surface


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [("uint16", 16, 3), ("uint16", 1, 60000), ("int16", 8, -3000), ("float32", 1e-4, 0), ("float64", 9, 1e5)],
)
def test_every_pixel_type_and_range_gives_the_same_picture(plotter, repaint, dtype, gain, offset):
    assert plotter.view.pair.scenes[0].raster.dtype == np.uint8
    expected = np.array(eyes(plotter), int)
    repaint(lambda values, eye: (values.astype(float) * gain + offset).astype(dtype))
    assert np.abs(np.array(eyes(plotter)) - expected).mean() < 1.5


def test_both_eyes_match_though_one_scene_is_dark_and_flat(plotter, repaint):
    repaint(lambda values, eye: (values * [40, 2][eye] + [0, 300][eye]).astype("uint16"))
    left, right = eyes(plotter)
    assert left.mean() == pytest.approx(right.mean(), abs=8)
    assert left.std() == pytest.approx(right.std(), rel=0.12)
    assert 80 < left.mean() < 170
    assert left.std() > 40


def test_manual_brightness_and_contrast(plotter):
    def shown(brightness, contrast):
        plotter.set_levels(brightness, contrast)
        return draw(plotter, StereoMode.LEFT)

    usual = shown(0, 0)
    assert shown(-0.5, 0).mean() + 20 < usual.mean() < shown(0.5, 0).mean() - 20
    assert shown(0, -0.5).std() + 10 < usual.std() < shown(0, 0.5).std() - 10


def test_stretching_to_the_view_opens_up_dark_water(plotter):
    plotter.move_by([-200, 230])
    plotter.set_zoom(8)
    before = draw(plotter, StereoMode.LEFT)
    plotter.stretch_to_view()
    after = draw(plotter, StereoMode.LEFT)
    assert before.mean() < 60 < 90 < after.mean()
    assert after.std() > 3 * before.std()


@pytest.mark.slow
@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
def test_three_bands_are_shown_in_colour(plotter, repaint, dtype):
    spots = plotter.mark.pixels.round().astype(int)

    def with_a_red_field(values, eye):
        bands, (col, row) = np.stack([values] * 3), spots[eye]
        bands[:, row - 20 : row + 20, col - 20 : col + 20] = np.reshape([255, 1, 1], (3, 1, 1))
        return bands.astype(dtype)

    repaint(with_a_red_field)
    for picture in eyes(plotter):
        assert picture[240, 320].tolist() == [255, 0, 0]
        assert np.ptp(picture[400, 100]) <= 2
    assert draw(plotter, StereoMode.ANAGLYPH)[240, 320, 0] == pytest.approx(0.299 * 255, abs=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dtype", "fill", "nodata"),
    [("uint8", 0, None), ("uint16", 65535, 65535), ("float32", np.nan, None), ("float32", -9999, -9999)],
)
def test_no_data_is_black_and_does_not_bleed(plotter, repaint, dtype, fill, nodata):
    edges = plotter.mark.pixels[:, 0].round().astype(int)

    def half_filled(values, eye):
        values = np.full(values.shape, 100, dtype)
        values[:, edges[eye] :] = fill
        return values

    repaint(half_filled, nodata)
    plotter.tones = (Tone(np.zeros(1), np.full(1, 200.0), np.ones(1)),) * 2
    for zoom in (0.3, 1, 8):
        plotter.set_zoom(zoom)
        picture = draw(plotter, StereoMode.LEFT, Surface(200, 100))[..., 0]
        assert (picture[:, 130:] == 0).all()
        assert (picture[:, :70] > 0).all()
        assert np.abs(picture[picture > 0] - 127.5).max() < 4


@pytest.mark.slow
@pytest.mark.parametrize("zoom", [0.11, 0.3, 0.7, 1, 2.5, 16])
def test_a_spot_in_the_raw_image_is_under_the_mark_at_every_zoom(plotter, repaint, zoom):
    spots, sigma = plotter.mark.pixels, max(1.5, 2.5 / zoom)

    def with_a_spot(values, eye):
        rows, cols = np.ogrid[: len(values), : values.shape[1]]
        squares = (cols - spots[eye, 0]) ** 2 + (rows - spots[eye, 1]) ** 2
        return (1 + 60000 * np.exp(-squares / (2 * sigma**2))).astype("uint16")

    repaint(with_a_spot)
    plotter.tones = (Tone(np.ones(1), np.full(1, 65000.0), np.ones(1)),) * 2
    plotter.view.zoom = zoom
    for picture in eyes(plotter):
        assert centroid(picture[..., 0].astype(float)) == pytest.approx([0, 0], abs=max(0.08, 0.02 * zoom))


def test_the_whole_scenes_fit_and_fill_the_view(plotter):
    plotter.view.size = (640, 480)
    plotter.show_whole()
    lit = draw(plotter, StereoMode.ANAGLYPH).any(axis=2)
    assert not (lit[[0, -1]].any() or lit[:, [0, -1]].any())
    assert max(lit.any(axis=0).mean(), lit.any(axis=1).mean()) > 0.9


def test_a_reduced_view_averages_the_pixels(plotter):
    full = draw(plotter, StereoMode.LEFT, Surface(1280, 960))
    plotter.set_zoom(0.25)
    expected = cv2.resize(full, (320, 240), interpolation=cv2.INTER_AREA)
    assert (
        np.corrcoef(draw(plotter, StereoMode.LEFT, Surface(320, 240)).ravel(), expected.ravel())[0, 1] > 0.98
    )


def test_sixteen_times_is_smooth(plotter):
    plotter.set_zoom(99)
    assert plotter.view.zoom == 16
    picture = draw(plotter, StereoMode.LEFT)[..., 0].astype(int)
    assert picture.std() > 20
    for axis in (0, 1):
        assert np.percentile(np.abs(np.diff(picture, 2, axis)), 99.5) <= 2, "no blocks, and no creases"


@pytest.mark.parametrize("zoom", [0.3, 1, 8])
def test_the_edge_of_an_image_does_not_fade(plotter, repaint, zoom):
    repaint(lambda values, eye: np.full(values.shape, 100, np.uint8))
    plotter.tones = (Tone(np.zeros(1), np.full(1, 200.0), np.ones(1)),) * 2
    pair, view = plotter.view.pair, plotter.view
    plotter.set_y_parallax(0.0)
    view.zoom = zoom
    for corner in (np.zeros(2), np.array(pair.scenes[0].raster.size) - 1.0):
        view.centre[:] = pair.to_model(0, corner, view.centre[2])
        picture = draw(plotter, StereoMode.LEFT, Surface(200, 100))[..., 0]
        assert 0.1 < (picture > 0).mean() < 0.5
        assert np.abs(picture[picture > 0] - 127.5).max() < 4


def test_a_gap_that_the_preview_misses_does_not_bleed(plotter, repaint):
    spots = plotter.mark.pixels.round().astype(int)

    def pricked(values, eye):
        values = np.full(values.shape, 100, np.uint8)
        values[spots[eye, 1], spots[eye, 0]] = 0
        return values

    repaint(pricked)
    raster = plotter.view.pair.scenes[0].raster
    raster.thumbnail = np.nan_to_num(raster.thumbnail, nan=100)  # as the sketch of a huge image would be
    plotter.tones = (Tone(np.zeros(1), np.full(1, 200.0), np.ones(1)),) * 2
    plotter.set_zoom(8)
    picture = draw(plotter, StereoMode.LEFT, Surface(200, 100))[..., 0]
    assert 20 < (picture == 0).sum() < 200
    assert np.abs(picture[picture > 0] - 127.5).max() < 4
