import numpy as np
import pytest
from terrain_truth import GIZA_APEX, dem_heights

import dvpspot
from dvpspot.errors import DvpspotError


@pytest.fixture
def plotter(demo_project, open_plotter):
    return open_plotter(demo_project)


def on_screen(plotter):
    return plotter.view.to_screen(plotter.mark.model)


def test_a_fixed_mark_stays_in_the_middle_and_keeps_its_height(plotter):
    start = plotter.mark
    plotter.move_by([120, -50])
    plotter.point_at([-40, 10])
    assert on_screen(plotter) == pytest.approx([0, 0], abs=1e-6)
    assert plotter.view.to_screen(start.model) == pytest.approx([-80, 40], abs=1e-3)
    assert plotter.mark.z == start.z


def test_a_roaming_mark_moves_over_still_images(plotter):
    centre = plotter.view.centre.copy()
    plotter.set_roaming(True)
    plotter.point_at([200, -90])
    assert plotter.view.centre == pytest.approx(centre)
    assert on_screen(plotter) == pytest.approx([200, -90])
    xyz = plotter.mark.xyz
    plotter.set_zoom(5)
    assert on_screen(plotter) == pytest.approx([200, -90])
    plotter.set_roaming(False)
    assert on_screen(plotter) == pytest.approx([0, 0], abs=1e-6)
    assert np.array_equal(plotter.mark.xyz, xyz)


def test_the_wheel_changes_z_alone_by_screen_parallax(plotter):
    start = plotter.mark
    plotter.set_zoom(4)
    plotter.raise_by(6)
    assert np.array_equal(plotter.mark.xyz[:2], start.xyz[:2])
    left, right = (plotter.view.to_screen(start.model, eye) for eye in (0, 1))
    assert left - right == pytest.approx([-6, 0], abs=0.05)


def test_the_mark_cannot_be_lost(plotter):
    plotter.move_by([1e9, -1e9])
    plotter.raise_by(1e9)
    plotter.move_by([np.nan, 0])
    assert plotter.mark.model[:2] == pytest.approx([plotter.view.extent[1][0], plotter.view.extent[0][1]])
    assert plotter.mark.z == 9000
    assert np.isfinite(plotter.view.mesh().pixels).all()
    assert plotter.mark.in_images == [False, False]


@pytest.mark.parametrize("roaming", [False, True])
def test_go_to_a_coordinate(plotter, demo_project, roaming):
    plotter.set_roaming(roaming)
    x, y = plotter.mark.xyz[:2] + np.array([-400, -600])
    plotter.go_to(x, y, 1234.5)
    assert plotter.mark.xyz.tolist() == [x, y, 1234.5]
    assert on_screen(plotter) == pytest.approx([0, 0], abs=1e-6)
    plotter.go_to(x, y)
    ground = dem_heights(demo_project.parent / "truth/dem.tif", [x, y])[0]
    assert plotter.mark.xyz == pytest.approx([x, y, ground], abs=5)


@pytest.mark.parametrize(
    ("offset", "cause"),
    [
        ([1e5, 0, 0], "outside the scenes"),
        ([0, -4e6, 0], "outside the scenes"),
        ([np.nan, 0, 0], "outside the scenes"),
        ([0, 0, 2e4], "not a height"),
        ([0, 0, np.nan], "not a height"),
    ],
)
def test_go_to_nowhere_says_so_and_stays(plotter, offset, cause):
    start = plotter.mark
    with pytest.raises(DvpspotError, match=cause):
        plotter.go_to(*start.xyz + offset)
    assert plotter.mark is start


def test_drop_says_when_there_is_no_match(plotter):
    plotter.move_by([1e9, 1e9])
    start = plotter.mark
    plotter.drop_mark()
    assert plotter.mark.xyz.tolist() == start.xyz.tolist()
    assert plotter.mark.origin.name == "HELD"
    assert plotter.sayings[-1].startswith("No match found")


def test_a_late_match_does_not_move_a_mark_that_has_moved_on(plotter):
    waiting = []
    plotter.run = lambda work, done: waiting.append(lambda: done(work()))
    plotter.raise_by(30)
    plotter.drop_mark()
    plotter.move_by([5, 0])
    moved = plotter.mark
    waiting.pop()()
    assert plotter.mark is moved


def test_drop_measures_the_pyramid_over_the_geoid_and_in_degrees(data, tmp_path, open_plotter):
    scenes = sorted((data / "pleiades-giza").glob("img*.tif"))
    dvpspot.Project.create(tmp_path / "giza.gpkg", scenes, crs="EPSG:4326", heights="egm96").close()
    plotter = open_plotter(tmp_path / "giza.gpkg")
    plotter.go_to(*GIZA_APEX)
    apex = plotter.mark.z
    plotter.go_to(GIZA_APEX[0] + 0.00135, GIZA_APEX[1])
    assert plotter.mark.z == pytest.approx(76 - 15.46, abs=3)
    assert 135 < apex - plotter.mark.z < 143
    z = plotter.mark.z
    plotter.move_by([30, 30])
    assert plotter.mark.z == z


def test_drop_takes_out_the_y_parallax_of_an_unoriented_pair(block_project, open_plotter):
    plotter = open_plotter(block_project)
    start = plotter.mark
    plotter.set_y_parallax(start.space.y_parallax_m + 60)
    plotter.raise_by(20)
    plotter.drop_mark()
    assert plotter.mark.pixels == pytest.approx(start.pixels, abs=0.3)
    mesh = plotter.view.mesh().pixels
    assert mesh[:, mesh.shape[1] // 2, mesh.shape[2] // 2] == pytest.approx(plotter.mark.pixels, abs=1e-3)
    assert plotter.mark.vertex[[4, 5, 7, 8]] == pytest.approx(plotter.mark.pixels.ravel(), abs=1e-3)
