import cv2
import numpy as np
import pytest
from rendered import SIZE, centroid, eyes, parallax, parallax_at_centre, parallax_field, yellowness
from scipy.ndimage import center_of_mass
from terrain_truth import GIZA_APEX, dem_heights

from dvpspot.features.feature import Feature, unmeasured
from dvpspot.plotter.tone import Tone

FULL_HD = (1920, 1080)


def screen_to_pixel(position, size=SIZE):
    return round(size[0] / 2 + position[0] - 0.5), round(size[1] / 2 - position[1] - 0.5)


def test_y_parallax_is_small_all_over_a_full_hd_view(plotter):
    """One window is too noisy a measure on mountainsides, so each of 24 cells gives its median."""
    field = parallax_field(*eyes(plotter, FULL_HD), step=30)
    cells = ((field[:, 1] // 270) * 6 + field[:, 0] // 320).astype(int)
    worst = max(abs(np.median(field[cells == cell, 3])) for cell in range(24))
    typical = np.median(np.abs(field[:, 3]))
    print(f"{len(field)} windows: worst cell {worst:.3f} px, median window {typical:.3f} px")
    assert np.bincount(cells, minlength=24).min() >= 10
    assert np.ptp(np.percentile(field[:, 2], [2, 98])) > 60, "the view has to hold real relief"
    assert worst < 0.15
    assert typical < 0.15


@pytest.mark.parametrize("zoom", [0.5, 1, 4])
def test_y_parallax_is_small_at_every_target(plotter, repaint, demo_project, true_demo, zoom):
    """Round targets on the true ground replace the scenes' pixels, and can be measured one by one."""
    plotter.set_zoom(zoom)
    view, sigma = plotter.view, max(1.5, 2 / zoom)
    rows = np.arange(-480, 481, 40)
    places = np.column_stack([np.resize([-700, 350, -350, 700, 0], len(rows)), rows])
    xyz = plotter.space.to_ground(np.pad(view.on_plane(places * min(1, 1.2 * zoom)), ((0, 0), (0, 1))))
    xyz[:, 2] = dem_heights(demo_project.parent / "truth/dem.tif", xyz)
    spots = view.pair.to_images(plotter.space.to_model(xyz))

    def with_targets(values, eye):
        across, down = (
            np.exp(-((np.arange(side) - spots[eye, :, axis, None]) ** 2) / (2 * sigma**2))
            for axis, side in enumerate(values.shape[::-1])
        )
        return (1 + 60000 * down.T @ across).astype("uint16")

    repaint(with_targets)
    plotter.tones = (Tone(np.ones(1), np.full(1, 65000.0), np.ones(1)),) * 2
    found = []
    for picture in eyes(plotter, FULL_HD):
        count, labels = cv2.connectedComponents(picture[..., 0])
        centres = np.array(center_of_mass(picture[..., 0], labels, range(1, count)))
        found.append(np.sort(centres[:, 0]))
    worst = np.abs(found[0] - found[1]).max()
    print(f"{len(found[0])} targets at zoom {zoom}: worst {worst:.3f} px")
    assert len(found[0]) == len(rows)
    assert worst < 0.15


def test_the_measure_finds_a_y_parallax_that_is_there(plotter):
    plotter.set_y_parallax(0.3 * plotter.view.metres_per_px)
    assert np.median(parallax_field(*eyes(plotter), step=40)[:, 3]) == pytest.approx(0.3, abs=0.05)


@pytest.mark.parametrize("zoom", [1, 4])
def test_x_parallax_is_zero_at_a_mark_on_the_ground(plotter, demo_project, true_demo, zoom):
    x, y, _ = plotter.mark.xyz
    plotter.go_to(x, y, *dem_heights(demo_project.parent / "truth/dem.tif", [x, y]))
    plotter.set_zoom(zoom)
    assert parallax_at_centre(*eyes(plotter), half=10 * zoom) == pytest.approx([0, 0], abs=0.15 * zoom)
    for picture in eyes(plotter, overlays=True):
        middle = picture[220:260, 300:340]
        assert centroid(yellowness(middle)) == pytest.approx([0, 0], abs=0.05)


def test_raising_the_mark_sends_the_ground_behind_the_screen(plotter):
    plotter.raise_by(10)
    assert parallax_at_centre(*eyes(plotter))[0] == pytest.approx(-10, abs=0.5)


def nearness_by_height(plotter, dem):
    """Measured x-parallax, and the DEM's height over the screen in pixels of parallax, at the same places."""
    view = plotter.view
    left, right = eyes(plotter)
    places = np.stack(np.meshgrid(np.arange(-220, 221, 40), np.arange(-160, 161, 40)), -1).reshape(-1, 2)
    xyz = plotter.space.to_ground(np.pad(view.on_plane(places), ((0, 0), (0, 1))))
    xyz[:, 2] = dem_heights(dem, xyz)
    xyz = xyz[np.isfinite(xyz[:, 2])]
    seen = view.to_screen(plotter.space.to_model(xyz), view.scene_for(0))
    measured = np.array([parallax(left, right, *screen_to_pixel(each), half=10)[0] for each in seen])
    found = np.isfinite(measured)
    assert found.sum() > 30
    return measured[found], (xyz[found, 2] - plotter.mark.z) / view.pair.height_per_pixel_m


@pytest.mark.slow
@pytest.mark.parametrize("names", [("west", "east"), ("east", "west")])
@pytest.mark.parametrize("swapped", [False, True])
def test_higher_ground_is_nearer_unless_the_eyes_are_swapped(
    demo_project, true_demo, open_plotter, names, swapped
):
    plotter = open_plotter(true_demo, names)
    plotter.set_swapped(swapped)
    measured, expected = nearness_by_height(plotter, demo_project.parent / "truth/dem.tif")
    assert np.ptp(expected) > 30
    assert np.median(np.abs(measured - (-expected if swapped else expected))) < 0.5


@pytest.mark.parametrize("names", [("img_01", "img_02"), ("img_02", "img_01")])
def test_reunion_has_the_relief_of_the_s2p_surface(reunion_project, open_plotter, data, names):
    plotter = open_plotter(reunion_project, names)
    measured, expected = nearness_by_height(plotter, data / "pleiades-reunion/s2p-dsm.tif")
    assert np.ptp(expected) > 30
    assert np.median(np.abs(measured - expected)) < 0.5


@pytest.mark.parametrize("names", [("img1", "img2"), ("img2", "img1")])
def test_the_pyramid_stands_out_of_the_screen(giza_project, open_plotter, names):
    plotter = open_plotter(giza_project, names)
    apex = plotter.project.ground.from_geographic([*GIZA_APEX, 216])
    plotter.go_to(apex[0], apex[1], 76)
    seen = plotter.view.to_screen(plotter.space.to_model(apex), 0)
    nearness = parallax(*eyes(plotter), *screen_to_pixel(seen), half=8)[0]
    assert nearness * plotter.view.pair.height_per_pixel_m == pytest.approx(140, abs=12)


@pytest.mark.parametrize("project", ["block_project", "reunion_project", "giza_project"])
def test_an_unoriented_pair_opens_fused_at_the_mark(request, open_plotter, project):
    left, right = eyes(open_plotter(request.getfixturevalue(project)))
    x, y = parallax_at_centre(left, right, half=10, reach=(60, 60))
    assert abs(x) < 0.5
    assert abs(y) < 0.3


@pytest.mark.parametrize("shift", [-70.0, 12.5])
def test_the_x_parallax_shift_moves_the_images_and_the_mark_alike(plotter, shift):
    before = parallax_at_centre(*eyes(plotter))
    plotter.set_x_parallax(shift)
    left, right = eyes(plotter)
    assert parallax(left, right, round(320 - shift / 2), 240) - before == pytest.approx([-shift, 0], abs=0.1)
    assert all(eye[:, [0, -1]].mean(axis=(0, 2)).min() > 20 for eye in (left, right)), "no bare edge"
    plotter.layers.show("lake", False)
    plotter.layers.show("railway", False)
    plotter.layers.show("power_line", False)
    marks = [centroid(yellowness(eye)) for eye in eyes(plotter, overlays=True)]
    assert marks[0] - marks[1] == pytest.approx([-shift, 0], abs=0.1)


def test_a_feature_far_above_the_screen_is_drawn_where_each_scene_sees_it(demo_copy, open_plotter):
    plotter = open_plotter(demo_copy)
    features, pair, view = plotter.project.features, plotter.view.pair, plotter.view
    xyz = plotter.space.to_ground([*view.on_plane([700, 450]), view.centre[2] + 1500])
    features.edit("", dict.fromkeys(features), add=[Feature("spot_height", "point", unmeasured(xyz[None]))])
    plotter.labels.shown = False  # its height would be written beside it
    for eye, picture in enumerate(eyes(plotter, FULL_HD, overlays=True)):
        pixel = pair.to_image(eye, plotter.space.to_model(xyz))
        expected = (pair.to_model(eye, pixel, view.centre[2]) - view.centre)[:2] / view.metres_per_px
        ink = yellowness(picture)
        ink[500:580, 920:1000] = 0  # the mark
        assert centroid(ink) == pytest.approx(expected, abs=0.1)
