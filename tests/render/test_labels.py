import os
import subprocess
import sys
from dataclasses import replace
from itertools import combinations

import cv2
import numpy as np
import pytest
from rendered import SIZE, centroid, draw, eyes

from dvpspot.features.feature import Feature, unmeasured
from dvpspot.orientation.pair import Eye
from dvpspot.plotter.label_places import LabelPlaces
from dvpspot.plotter.labels import HEIGHT, NOTHING
from dvpspot.render.context import offscreen_context
from dvpspot.render.outputs import StereoMode, Surface
from dvpspot.render.renderer import Renderer
from dvpspot.render.snapshot import framebuffer, read_pixels
from dvpspot.render.tile_cache import TileCache

SQUARE = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])


@pytest.fixture
def plotter(plotter):
    plotter.project.features.edit("clear", dict.fromkeys(plotter.project.features))
    plotter.view.size = SIZE
    return plotter


def feature(plotter, code, screen, above_m=0.0, **attributes):
    view = plotter.view
    model = np.insert(view.on_plane(np.reshape(screen, (-1, 2))), 2, view.centre[2] + above_m, axis=1)
    geometry = plotter.project.classes[code].geometry
    return Feature(code, geometry, unmeasured(plotter.space.to_ground(model)), attributes)


def measure(text):
    return 9 * len(text), 20


def with_and_without(plotter, picture):
    plotter.labels.shown = False
    without = np.array(picture(), float)
    plotter.labels.shown = True
    return np.array(picture(), float), without


def test_a_label_has_the_parallax_that_the_sensor_models_give_its_feature(plotter):
    view, heights = plotter.view, (-300.0, 0.0, 37.0, 410.0)
    lakes = [
        feature(plotter, "lake", SQUARE * (90, 45) + (0, 170 - 110 * row), above_m, name="Gölü Λίμνη")
        for row, above_m in enumerate(heights)
    ]
    plotter.project.features.edit("add", add=lakes)
    labelled, plain = with_and_without(plotter, lambda: eyes(plotter, overlays=True))
    ink = np.diff(labelled - plain, axis=-1).sum(axis=-1).clip(0)  # blue less red: grey has none
    found, expected = [], []
    for lake in lakes:
        point = plotter.space.to_model(lake.xyz).mean(axis=0)
        seen = [view.pair.to_model(eye, view.pair.to_image(eye, point), view.centre[2]) for eye in Eye]
        left, right = (np.array(seen)[:, :2] - view.centre[:2]) / view.metres_per_px
        band = np.abs(SIZE[1] / 2 - np.arange(SIZE[1]) - left[1])[:, None] < 20
        found.append(centroid(ink[0] * band) - centroid(ink[1] * band))
        expected.append(left - right)
    print(f"worst {np.abs(np.subtract(found, expected)).max():.3f} px of {np.ptp(expected, axis=0)[0]:.0f}")
    assert np.ptp(expected, axis=0)[0] > 20
    assert found == pytest.approx(np.array(expected), abs=0.15)


@pytest.mark.slow
def test_labels_show_in_every_mode_and_grow_with_the_display_scale(plotter):
    plotter.project.features.edit("add", add=[feature(plotter, "lake", SQUARE * 60 + (0, 90), name="Lake")])

    def changed(mode, ratio=1.0):
        surface = Surface(320, 320, pixel_ratio=ratio)
        return np.not_equal(*with_and_without(plotter, lambda: draw(plotter, mode, surface, True)))

    assert changed(StereoMode.ANAGLYPH).sum(axis=(0, 1)).min() > 200
    rows = changed(StereoMode.INTERLEAVED).any(axis=2).sum(axis=1)
    assert min(rows[::2].sum(), rows[1::2].sum()) > 100
    small, large = (changed(StereoMode.LEFT, ratio).any(axis=(0, 2)).sum() for ratio in (1.0, 2.5))
    assert large / small == pytest.approx(2.5, rel=0.1)


def test_a_long_line_is_labelled_where_it_is_in_view_and_the_label_stays(plotter):
    plotter.project.features.edit("add", add=[feature(plotter, "road", [(-900, 50), (5000, 50)], name="A1")])
    places = LabelPlaces()
    first = places.placed(plotter.labels, measure, 1)
    plotter.move_by((20, 0))
    assert places.placed(plotter.labels, measure, 1) is first
    plotter.move_by((100, 0))
    assert places.placed(plotter.labels, measure, 1) == first
    plotter.move_by((400, 0))
    (label,) = places.placed(plotter.labels, measure, 1)
    assert plotter.view.to_screen(label.point) == pytest.approx((0, 50), abs=2)


def test_labels_overlap_in_neither_eye(plotter):
    random = np.random.default_rng(0)
    spots = [
        feature(plotter, "spot_height", random.uniform(-240, 240, 2), random.uniform(-500, 500))
        for _ in range(400)
    ]
    plotter.project.features.edit("add", add=spots)
    placed = LabelPlaces().placed(plotter.labels, measure, 1)
    assert len(placed) > 40
    assert all(each.text == f"{each.feature.xyz[0, 2]:.1f}" for each in placed)
    for eye in Eye:
        boxes = [(plotter.view.to_screen(e.point, eye) + e.offset, np.array(measure(e.text))) for e in placed]
        assert all((2 * np.abs(a[0] - b[0]) >= a[1] + b[1]).any() for a, b in combinations(boxes, 2))


@pytest.mark.slow
def test_each_class_has_its_choice_of_label(plotter, true_demo, open_plotter):
    contour = feature(plotter, "contour", [(-200, -90), (200, -90)])
    contour.vertices[:, 2] = level = round(plotter.mark.z)
    road = feature(plotter, "road", [(-200, 90), (200, 90)], name="High\nStreet", surface="dirt")
    plotter.project.features.edit("add", add=[contour, road])
    places = LabelPlaces()

    def texts(of=plotter):
        return {each.text for each in places.placed(of.labels, measure, 1)}

    assert texts() == {str(level), "High Street"}
    plotter.labels.choose({"road": HEIGHT, "contour": NOTHING})
    assert texts() == {f"{road.xyz[:, 2].mean():.1f}"}
    plotter.labels.choose({"road": "surface"})
    assert texts() == texts(open_plotter(true_demo)) == {"dirt"}
    plotter.layers.show("road", False)
    assert texts() == set()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can be without a display")
def test_a_snapshot_has_labels_without_a_display(plotter, true_demo, tmp_path):
    plotter.project.features.edit("add", add=[feature(plotter, "lake", SQUARE * 100 + (0, 60), name="Lake")])
    bare = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    code = f"import dvpspot; project = dvpspot.Project.open({str(true_demo)!r})\n"
    code += f"project.snapshot('v.png', mode='left', size={SIZE})"
    subprocess.run([sys.executable, "-c", code], env=bare, cwd=tmp_path, check=True)
    inside = cv2.imread(str(tmp_path / "v.png"))[120:210, 260:380].astype(int)
    assert (inside[..., 0] - inside[..., 2] > 60).sum() > 80


def test_labels_that_a_frame_has_no_time_for_come_in_the_next_frames(plotter, monkeypatch):
    lakes = [feature(plotter, "lake", SQUARE * 40 + (x, 0), name=f"Lake {x}") for x in (-200, 0, 200)]
    plotter.project.features.edit("add", add=lakes)
    monkeypatch.setattr("dvpspot.render.label_layer._BUDGET_S", 0.0)
    asked, pictures = [True], []
    plotter.changed.connect(lambda: asked.append(True))
    with offscreen_context(), framebuffer(*SIZE):
        renderer, shown = Renderer(tiles := TileCache()), plotter.picture()
        renderer.draw(replace(shown, labels=None), StereoMode.LEFT, Surface(*SIZE), wait=True)
        while asked and asked.pop():
            renderer.draw(shown, StereoMode.LEFT, Surface(*SIZE))
            pictures.append(read_pixels(*SIZE))
            assert renderer.complete == (not asked)
        tiles.close()
    assert len({each.tobytes() for each in pictures}) == 3, "none while it compiles; two; and three"
    assert (pictures[-1] == draw(plotter, StereoMode.LEFT, overlays=True)).all()
