"""How each vertex came by its height, and that only a measured one has a precision."""

from dataclasses import replace

import numpy as np
import pytest
import rasterio

from dvpspot.errors import Refusal
from dvpspot.features.feature import Origin
from dvpspot.imagery.image_file import ImageFile
from dvpspot.imagery.raster import Raster
from dvpspot.operations.control.orienting import put_in_force, solve, stored_settings
from dvpspot.operations.project_dem import set_project_dem
from dvpspot.operations.vectors.checking import Limits, check_features
from dvpspot.operations.vectors.feature_moving import move_features
from dvpspot.plotter import edits
from dvpspot.plotter.following import Follower
from dvpspot.plotter.hand_over import HandOver
from dvpspot.plotter.setup import Setup
from dvpspot.plotter.tools.edit import EditTool
from dvpspot.plotter.tools.in_hand import InHand


@pytest.fixture
def plotter(demo_copy, open_plotter):
    plotter = open_plotter(demo_copy)
    plotter.project.features.edit("clear", dict.fromkeys(plotter.project.features))
    plotter.set_zoom(1)
    plotter.snapping.mode = "off"
    return plotter


def last(plotter):
    return list(plotter.project.features.values())[-1]


def names(feature):
    return [Origin(each).name.lower() for each in feature.origins]


def spot(plotter):
    """The origin of a point recorded now, and whether it has a precision."""
    plotter.digitize("spot_height")
    plotter.record()
    return names(last(plotter))[0], last(plotter).precision_m is not None


def draw(plotter, code, *steps):
    plotter.digitize(code)
    plotter.record()
    for step in steps:
        plotter.move_by(step)
        plotter.record()
    plotter.finish()
    return last(plotter)


def test_each_way_to_a_height(plotter, demo_project):
    x, y, z = plotter.mark.xyz
    plotter.drop_mark()
    assert spot(plotter) == ("correlated", True)
    plotter.move_by([5, 0])
    assert spot(plotter) == ("pointed", True)
    plotter.go_to(x, y, z)
    assert spot(plotter) == ("typed", False)
    plotter.raise_by(1)
    assert spot(plotter) == ("pointed", True)
    plotter.lock_z(z)
    assert spot(plotter) == ("locked", False)
    plotter.lock_z(None)
    set_project_dem(plotter.project, demo_project.parent / "truth/dem.tif")
    Follower(plotter).follow("dem")
    assert spot(plotter) == ("draped", False)


def test_following_that_lags_or_is_lost_records_a_held_height(plotter, monkeypatch):
    Follower(plotter).follow("correlation")
    assert spot(plotter) == ("correlated", True)
    waiting = []
    plotter.run = lambda work, done: waiting.append(lambda: done(work()))
    for _ in range(2):
        plotter.move_by([3, 0])
    assert spot(plotter) == ("held", False)
    waiting.pop()()  # the match of a place that the mark has left
    assert spot(plotter) == ("held", False)
    waiting.pop()()
    assert spot(plotter) == ("correlated", True)
    monkeypatch.setattr("dvpspot.matching.tracking.Tracker.step", lambda *_: None)
    plotter.move_by([30, 0])
    waiting.pop()()
    plotter.sayings.clear()
    assert spot(plotter) == ("held", False)
    assert "held, not measured" in plotter.sayings[0]
    plotter.raise_by(1)
    assert spot(plotter) == ("pointed", True)

    plotter.digitize("road")
    plotter.record()
    plotter.move_by([30, 0])
    plotter.record()
    assert names(replace(last(plotter), vertices=InHand.recovered(plotter.project.settings).vertices)) == [
        "pointed",
        "held",
    ]
    plotter.finish()
    assert last(plotter).precision_m is None
    result = check_features(plotter.project, plotter.project.features, Limits(1, 1, None))
    assert [fault.kind for _, fault in result.faults].count("Held height") == 4


def test_rules_snapping_and_edits(plotter):
    lake = draw(plotter, "lake", [50, 0], [0, 50])
    assert names(lake) == ["pointed"] * 3 and lake.precision_m
    plotter.move_by([100, 0])
    assert draw(plotter, "building", [30, 0.4], [0, 20], [-30, 0]).precision_m
    plotter.move_by([100, 0])
    assert names(draw(plotter, "building", [30, 0], [0, 20])) == ["pointed"] * 3 + ["derived"]
    plotter.move_by([100, 0])
    draw(plotter, "road", [60, 0])
    plotter.move_by([-30, 0])
    plotter.use(tool := EditTool(plotter))
    tool.insert_vertex()
    assert names(last(plotter)) == ["pointed", "derived", "pointed"] and not last(plotter).precision_m
    plotter.move_by([0, 15])
    plotter.record()
    assert names(last(plotter)) == ["pointed"] * 3 and last(plotter).precision_m
    edits.shift(plotter, np.array([0, 0, 1.0]))
    assert names(last(plotter)) == ["derived"] * 3 and not last(plotter).precision_m
    edits.set_height(plotter, plotter.mark.z)
    plotter.snapping.mode = "3d"
    assert names(draw(plotter, "railway", [0, 60])) == ["typed", "pointed"]


def test_a_chosen_height_stays_as_the_orientation_changes(plotter, demo_copy, open_plotter):
    plotter.project.scenes.orient({})
    plotter = open_plotter(demo_copy)
    store, (x, y, _) = plotter.project, plotter.mark.xyz
    plotter.set_zoom(1)
    plotter.lock_z(500.0)
    draw(plotter, "contour", [50, 0], [0, 50])
    plotter.lock_z(None)
    plotter.move_by([100, 0])
    spot(plotter)
    plotter.go_to(x - 900, y, 612.0)
    spot(plotter)
    before = list(store.features.values())
    put_in_force(store, solve(store, stored_settings(store)))
    move_features(store)
    contour, pointed, typed = (
        new.xyz - old.xyz for new, old in zip(store.features.values(), before, strict=True)
    )
    assert not contour[:, 2].any() and np.abs(contour[:, :2]).max() > 10
    assert abs(pointed[0, 2]) > 1 and not typed.any()


def test_nothing_is_recorded_off_the_images(plotter):
    plotter.capture.streaming = True
    plotter.digitize("road")
    plotter.record()
    for _ in range(500):
        if all(plotter.mark.in_images):
            edge = plotter.mark.xyz
            plotter.move_by([40, 0])
    assert "streaming has paused" in plotter.sayings[-1]
    with pytest.raises(Refusal, match="outside the image of"):
        plotter.record()
    plotter.finish()
    assert last(plotter).xyz[-1].tolist() == edge.tolist()
    plotter.use(EditTool(plotter))
    plotter.selection.set(plotter.project.features)
    plotter.tool.move()
    with pytest.raises(Refusal, match="outside the image of"):
        plotter.record()


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_no_data_is_told_to_the_pixel(plotter, tmp_path):
    pair, (col, _) = plotter.view.pair, plotter.mark.pixels[1].round().astype(int)
    cols, rows = pair.scenes[1].raster.size
    pixels = np.full((rows, cols), 9, np.uint8)
    pixels[:, col + 2 :] = 0
    with rasterio.open(tmp_path / "cut.tif", "w", "GTiff", cols, rows, 1, dtype="uint8", nodata=0) as file:
        file.write(pixels, 1)
    scene = replace(pair.scenes[1], raster=Raster(ImageFile(tmp_path / "cut.tif")))
    space = replace(plotter.space, pair=replace(pair, scenes=(pair.scenes[0], scene)))
    marks = [
        space.mark_at(plotter.mark.model + np.eye(3)[0] * step * pair.pixel_size_m) for step in range(-6, 7)
    ]
    blind = [mark.blind is not None for mark in marks]
    assert blind == [round(mark.pixels[1, 0]) >= col + 2 for mark in marks] and 0 < sum(blind) < 13


@pytest.mark.parametrize("rank", [0, 1])
def test_the_pair_returns_after_an_edge_to_the_best_or_the_chosen(block_project, open_plotter, rank):
    plotter = open_plotter(block_project)
    HandOver(plotter)
    scenes = plotter.project.scenes
    home = (scenes.pairs[rank].first, scenes.pairs[rank].second)
    plotter.show(Setup.of(scenes.pair(home)))
    plotter.set_zoom(1)
    start = plotter.mark.xyz

    def travel(xyz):
        plotter.move_by((plotter.space.to_model(xyz) - plotter.mark.model)[:2] / plotter.view.metres_per_px)
        return set(plotter.view.pair.names) == set(home)

    assert travel(start + 50)
    ways = ([np.cos(angle), np.sin(angle), 0] for angle in np.arange(8) * np.pi / 4)
    paths = (start + np.outer(np.arange(0, 60e3, 300), way) for way in ways)
    path, step = next((path, i) for path in paths for i, xyz in enumerate(path) if not travel(xyz))
    assert not travel(path[step - 1])  # just inside again
    assert travel(start)
