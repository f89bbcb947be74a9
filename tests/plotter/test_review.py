"""Drafting a building with one click, and judging drafts."""

from itertools import pairwise

import numpy as np
import pytest
import rasterio
import scipy
import shapely

from dvpspot.errors import Refusal
from dvpspot.features.drafts import drafted, is_draft, short_path
from dvpspot.features.feature import Feature, unmeasured
from dvpspot.operations.products.drafting import Drafter
from dvpspot.operations.project_dem import project_dem, set_project_dem
from dvpspot.orientation.pair import Eye
from dvpspot.plotter.capture import LAST_VALUES
from dvpspot.plotter.tools.draft_building import DraftBuildingTool, seen_under
from dvpspot.plotter.tools.edit import EditTool
from dvpspot.plotter.tools.review import Review

SQUARE = np.array([[-4, -4, 0], [4, -4, 0], [4, 4, 0], [-4, 4, 0]])


@pytest.fixture
def plotter(open_plotter, town_copy):
    return open_plotter(town_copy)


@pytest.fixture
def row(plotter):
    """Five drafts from the mark eastward, each a metre higher, and stored out of order."""
    steps = [3, 0, 4, 1, 2]
    corners = (plotter.mark.xyz + SQUARE + [15 * step, 0, step] for step in steps)
    drafts = [drafted(Feature("building", "polygon", unmeasured(each))) for each in corners]
    keys = plotter.project.features.edit("draft", add=drafts)
    return [keys[steps.index(step)] for step in range(5)]


@pytest.fixture
def tool(plotter, town_dem):
    set_project_dem(plotter.project, town_dem)
    with Drafter(plotter.project) as drafter:
        plotter.use(DraftBuildingTool(plotter, lambda: drafter))
        yield plotter.tool


def near_the_middle(plotter, town, use):
    here = shapely.Point(plotter.mark.xyz[:2])
    return min((b for b in town.buildings if b["use"] == use), key=lambda b: b["outline"].distance(here))


def aim(plotter, xyz, off_m):
    """So that the mark hides that place, from so far above it."""
    point = plotter.space.to_model(xyz)
    u_v = np.mean([plotter.view.lean.seen(eye, point, point[2] + off_m) for eye in Eye], axis=0)
    plotter.go_to(*plotter.space.to_ground([*u_v, point[2] + off_m]))


def test_the_path_is_short_and_misses_nothing():
    places = np.random.default_rng(0).uniform(0, 1000, (500, 2))
    path = short_path(places)
    assert sorted(path) == list(range(500))
    shortest = 0.7124 * np.sqrt(500 * 1000**2)  # Beardwood, Halton and Hammersley's
    assert sum(np.hypot(*(places[a] - places[b])) for a, b in pairwise(path)) < 1.4 * shortest
    assert short_path(np.zeros((1, 2))) == [0]


def test_judging_drives_along_the_row_and_each_is_one_undo_step(plotter, row):
    review, features, captured = Review(plotter), plotter.project.features, []
    plotter.captured.connect(captured.append)
    plotter.project.settings.put(LAST_VALUES, {"building": {"use": "farm"}})
    review.step()
    review.accept()
    review.go_on()
    assert captured == [row[:1]] and features[row[0]].attributes == {"automatic": 0, "use": "farm"}
    assert plotter.mark.xyz == pytest.approx(features[row[1]].xyz.mean(axis=0))
    assert (np.abs(plotter.view.to_screen(plotter.space.to_model(features[row[1]].xyz))) < 360).all()
    review.step()  # leaves it for later
    review.drop()
    review.go_on()
    assert row[2] not in features and plotter.selection.keys == (row[3],)
    assert review.keys == [row[1], row[3], row[4]] and "3 left" in plotter.sayings[-1]
    plotter.undo()
    plotter.undo()
    assert review.keys == row and "use" not in features[row[0]].attributes


def test_an_adjusted_draft_is_still_one_and_the_queue_outlasts_the_plotter(plotter, row, open_plotter):
    review = Review(plotter)
    review.step()
    review.adjust()
    assert isinstance(plotter.tool, EditTool)
    corner = plotter.project.features[row[0]].xyz[0]
    plotter.go_to(*corner)
    plotter.record()
    with pytest.raises(Refusal, match="in hand"):
        review.accept()
    plotter.go_to(*corner - [2, 2, 0])
    plotter.record()
    assert plotter.project.features[row[0]].shape().area > 70 and is_draft(plotter.project.features[row[0]])
    assert Review(open_plotter(plotter.project.path)).keys == row


@pytest.mark.parametrize(
    ("mark", "size"),
    [([0, 0], [8, 8]), ([6, 1], [10, 8]), ([3, 0], [7, 8]), ([-6, 5], [10, 9]), ([0, 20], [8, 8])],
)
def test_one_key_brings_the_near_wall_or_corner_to_the_mark(plotter, row, mark, size):
    review = Review(plotter)
    review.step()
    plotter.go_to(*plotter.mark.xyz + np.append(mark, 0))
    review.adjust()
    draft = plotter.project.features[row[0]]
    assert np.ptp(draft.xyz[:, :2], axis=0) == pytest.approx(size, abs=0.02) and is_draft(draft)
    assert draft.shape().area == pytest.approx(np.prod(size), abs=0.2)


def test_from_the_middle_that_key_brings_the_eaves_to_the_mark(plotter, row):
    review, before = Review(plotter), plotter.project.features[row[0]].xyz
    review.step()
    plotter.set_z(plotter.mark.z + 2)
    review.adjust()
    assert plotter.project.features[row[0]].xyz - before == pytest.approx(np.tile([0, 0, 2], (4, 1)))


def test_a_selection_is_judged_at_once_and_only_its_drafts(plotter, row):
    review, features = Review(plotter), plotter.project.features
    review.accept()  # the one at the mark
    plotter.selection.set(row[:3])
    review.drop()
    assert set(features) == {row[0], *row[3:]}
    with pytest.raises(Refusal, match="No draft is selected"):
        review.drop()
    plotter.layers.show("building", False)
    with pytest.raises(Refusal, match="hidden"):
        review.step()
    plotter.layers.show("building")
    review.select_all()
    review.accept()
    assert not any(map(is_draft, features.values())) and "no draft is left" in plotter.sayings[-1]


@pytest.mark.parametrize("off_m", [-40, 0, 80])
def test_a_click_drafts_the_roof_seen_under_the_mark_once(plotter, tool, town, off_m):
    tower = near_the_middle(plotter, town, "tower")
    roof = [*tower["outline"].centroid.coords[0][:2], tower["ridge_z"]]
    aim(plotter, roof, off_m)
    assert seen_under(plotter.mark, list(Eye), project_dem(plotter.project)) == pytest.approx(roof, abs=1.5)
    plotter.record()
    ((key, draft),) = plotter.project.features.items()
    assert is_draft(draft) and draft.solid and plotter.selection.keys == (key,)
    assert (draft.shape() & tower["outline"]).area > 0.8 * (draft.shape() | tower["outline"]).area
    assert plotter.mark.z == pytest.approx(tower["eave_z"], abs=1)
    plotter.record()
    assert "drafted already" in plotter.sayings[-1]
    Review(plotter).accept()
    plotter.record()
    assert "mapped already" in plotter.sayings[-1] and len(plotter.project.features) == 1


def test_a_click_on_the_ground_says_why_and_adds_nothing(plotter, tool, town):
    built = shapely.union_all([each["outline"] for each in town.buildings])
    here = shapely.Point(plotter.mark.xyz[:2])
    clear = shapely.shortest_line(here.buffer(80) - built.buffer(9), here).coords[0]
    plotter.go_to(*clear[:2])
    plotter.sayings.clear()
    plotter.record()
    assert len(plotter.sayings) == 1 and not plotter.project.features and plotter.undo_label is None


def test_a_click_on_a_tree_says_so_and_a_second_overrules_that(plotter, tool, town, town_dem):
    with rasterio.open(town_dem) as dem:
        trees = town.truth_on("classes", town_dem) == 5
        depth = scipy.ndimage.distance_transform_edt(trees & ~dem.read(1, masked=True).mask)
        row, col = np.unravel_index(depth.argmax(), depth.shape)
        plotter.go_to(*dem.xy(row, col), float(dem.read(1)[row, col]))
    plotter.record()
    assert "like a tree" in plotter.sayings[-1] and not plotter.project.features
    plotter.record()
    assert len(plotter.project.features) == 1
