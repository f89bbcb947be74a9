"""Roofs, steps and bases at the mark, with no screen."""

from dataclasses import replace

import numpy as np
import pytest
from buildings import assert_whole

import dvpspot
from dvpspot.errors import Refusal
from dvpspot.features.catalogue import Field
from dvpspot.features.drafts import drafted
from dvpspot.features.feature import Origin
from dvpspot.operations.project_dem import TERRAIN, set_project_dem
from dvpspot.plotter import edits
from dvpspot.plotter.tools.draw import DrawTool
from dvpspot.plotter.tools.edit import EditTool
from dvpspot.plotter.tools.roofs import LinesTool, Roofs, StepTool

BOX = ((0, 0, 8), (20, 0, 8), (20, 10, 8), (0, 10, 8))


class Hand:
    """Works in metres east, north and up from the ground in the middle of the town."""

    def __init__(self, plotter, origin=None):
        self.plotter, self.features, self.roofs = plotter, plotter.project.features, Roofs(plotter)
        self.origin = plotter.mark.model * [1, 1, 0] if origin is None else origin
        self.xyz = plotter.space.to_ground(self.origin)
        self.xyz[2] = 120
        plotter.set_zoom(4)

    def go(self, *place):
        self.plotter.go_to(*(self.xyz + np.divide(place, [*self.roofs.unit_m, 1])), origin=Origin.POINTED)

    def click(self, *places):
        for place in places:
            self.go(*place)
            self.plotter.record()

    def outline(self, *places):
        self.plotter.digitize("building")
        self.click(*places or BOX)

    def box(self, *places):
        self.outline(*places)
        self.plotter.finish()
        self.go(-2, 0, 0)
        self.roofs.base_at_mark()

    def building(self, volume_m3=None):
        return assert_whole(self.features[self.roofs.last], volume_m3, self.plotter.project.ground)


@pytest.fixture(params=["EPSG:32630"])
def hand(request, town, town_copy, open_plotter):
    if request.param != "EPSG:32630":
        with dvpspot.Project.open(town_copy) as project:
            project.reproject(crs=request.param)
    plotter = open_plotter(town_copy)
    set_project_dem(plotter.project, town.truth("terrain"), kind=TERRAIN)
    return Hand(plotter)


anywhere = pytest.mark.parametrize(
    "hand", ["EPSG:4326", "+proj=utm +zone=30 +datum=WGS84 +units=ft"], indirect=True
)


def test_an_outline_stands_by_itself_and_takes_the_ground_where_it_is_moved(hand):
    hand.outline((0, 0, 18.2), (20, 0, 17.9), (20, 10, 18), (0, 10, 18))
    hand.plotter.finish()
    old = hand.building()
    assert (
        old.attributes["roof_form"] == "flat" and old.attributes["eave_z"] == old.attributes["ridge_z"] == 138
    )
    assert (old.origins == Origin.POINTED).all() and "from the terrain" in hand.plotter.sayings[-1]
    hand.plotter.selection.set(hand.features)
    edits.shift(hand.plotter, np.array([60.0, 60, 0]))
    assert abs(hand.building().solid.base_z - old.solid.base_z) > 0.05
    hand.roofs.remove()
    chosen = hand.roofs.buildings()
    assert not any(each.solid for each in chosen.values())
    hand.roofs.take_bases(chosen, hand.roofs.find_bases(chosen))
    hand.building()
    for _ in range(4):
        hand.plotter.undo()
    assert not hand.features


def test_a_catalogue_s_own_roof_field_is_not_overwritten(hand):
    classes = hand.plotter.project.classes
    classes.replace_all([replace(classes["building"], fields=(Field("roof", default="tiles"),))])
    hand.outline((0, 0, 18), (20, 0, 18), (20, 10, 18), (0, 10, 18))
    hand.plotter.finish()
    told = hand.features[hand.roofs.last].attributes
    assert (told["roof"], told["roof_form"]) == ("tiles", "flat")


@pytest.mark.parametrize(
    ("form", "ridge", "volume_m3"),
    [("gabled", (8, 5, 11), 1900), ("hipped", (10, 5, 11), 1850), ("shed", (9, 10, 11), 1900)],
)
def test_a_form_takes_its_key_and_one_click_or_the_key_alone(hand, form, ridge, volume_m3):
    hand.box()
    hand.roofs.form(form)
    hand.go(*ridge)
    assert len(hand.plotter.tool.batches()[0].vertices) >= 8
    hand.plotter.record()
    clicked = hand.building(volume_m3)
    assert isinstance(hand.plotter.tool, DrawTool) and clicked.attributes["roof_form"] == form
    assert (clicked.solid.vertices == hand.plotter.mark.vertex).all(axis=1).any()
    assert np.isfinite(clicked.solid.vertices).all()
    hand.plotter.undo()
    hand.building(1600)
    hand.roofs.form(form)
    hand.building(volume_m3)


@anywhere
def test_the_key_closes_the_outline_and_again_gives_the_ridge_s_other_end(hand):
    hand.outline((0, 0, 18), (20, 0, 18), (20, 10, 18), (0, 10, 18))
    for x in (2, 18):
        hand.go(x, 5, 21)
        hand.roofs.form("hipped")
    walls_m3 = 200 * (138 - hand.building().solid.base_z)
    assert len(hand.building(walls_m3 + 280).solid.faces) == 4


def test_a_ridge_below_the_eaves_is_refused_and_with_no_ground_the_mark_gives_the_base(hand, monkeypatch):
    monkeypatch.setattr("dvpspot.operations.vectors.bases.ground_heights", lambda *a: np.array([np.nan]))
    with pytest.raises(Refusal, match="outline at its eaves first"):
        hand.roofs.form("gabled")
    hand.outline()
    hand.roofs.form("gabled")
    with pytest.raises(Refusal, match="above the eaves"):
        hand.click((10, 5, 7))
    hand.click((10, 5, 11))
    assert "No ground" in hand.plotter.tool.hint and not hand.features[hand.roofs.last].solid
    hand.click((-3, 0, 0))
    hand.building(1900)


L_SHAPE = ((0, 0, 8), (20, 0, 8), (20, 10, 8), (10, 10, 8), (10, 20, 8), (0, 20, 8))


@pytest.mark.parametrize(
    ("outline", "lines", "faces", "volume_m3"),
    [
        (BOX, [[(0.2, 5, 11), (19.8, 5, 11)]], 2, 1900),
        (BOX, [[(5, 5, 11), (15, 5, 11)]], 4, 1850),
        (BOX, [[(10, 5, 11)]], 4, 1800),
        (
            BOX,
            [[BOX[0], (5, 5, 11), (15, 5, 11), BOX[1]], [BOX[3], (5, 5, 11)], [BOX[2], (15, 5, 11)]],
            4,
            1850,
        ),
        (BOX, [[(4, 3, 10), (9, 3, 10), (9, 7, 12), (4, 7, 12), (4, 3, 10)]], 1, 1660),
        (L_SHAPE, [[(20, 5, 11), (5, 5, 11), (5, 20, 11)]], 4, 2850),
    ],
)
def test_free_lines_make_planar_faces(hand, outline, lines, faces, volume_m3):
    hand.box(*outline)
    hand.roofs.draw(LinesTool)
    for line in lines:
        hand.click(*line)
        if len(hand.plotter.tool.lines[-1]):
            hand.plotter.finish()
    hand.plotter.finish()
    assert len(hand.building(volume_m3).solid.faces) == faces


@anywhere
def test_steps_are_higher_lower_pitched_or_beside_and_survive_a_kill(hand, open_plotter):
    hand.box()
    hand.roofs.draw(StepTool)
    hand.click((0.2, 0.2, 5), (5, 0.2, 5), (5, 9.9, 5), (0.2, 9.9, 5))
    hand = Hand(open_plotter(hand.plotter.project.path), hand.origin)
    hand.plotter.finish()
    hand.building(1450)
    hand.roofs.draw(StepTool)
    hand.click((10, 0, 12), (20, 0, 12), (20, 6, 12), (10, 6, 12))
    hand.roofs.form("gabled")
    hand.click((15, 3, 14))
    hand.building(1750)
    hand.roofs.draw(StepTool)
    hand.click((20, 2, 3), (26, 2, 3), (26, 8, 3), (20, 8, 3))
    hand.plotter.finish()
    assert hand.building(1858).attributes["roof_form"] == "free"
    assert not isinstance(Hand(open_plotter(hand.plotter.project.path)).plotter.tool, StepTool)


def test_lines_in_hand_are_kept_when_another_tool_takes_over_and_not_when_discarded(hand):
    hand.box()
    for leave, volume_m3 in ((hand.plotter.cancel, 1600), (lambda: hand.plotter.digitize("road"), 1850)):
        hand.roofs.draw(LinesTool)
        hand.click((5, 5, 11), (15, 5, 11), (18, 8, 9))
        hand.plotter.undo()
        leave()
        hand.building(volume_m3)


def test_a_ridge_is_snapped_to_and_moved(hand):
    hand.box()
    hand.go(10, 5, 11)
    hand.roofs.form("gabled")
    hand.go(12, 5.3, 11.2)
    hit = hand.plotter.snapping.target()
    np.testing.assert_allclose(hand.plotter.snapping.vertex(hit)[:3] - hand.xyz, (12, 5, 11), atol=0.02)
    hand.plotter.use(EditTool(hand.plotter))
    hand.plotter.selection.set(hand.features)
    hand.click((20, 5, 11), (20, 7, 12))
    ridge = hand.building(2000).solid.vertices[:, :3] - hand.xyz
    np.testing.assert_allclose(
        sorted(ridge[ridge[:, 2] > 11.5].tolist()), [(0, 7, 12), (20, 7, 12)], atol=0.02
    )


def test_a_draft_is_dashed_with_its_roof(hand):
    def drawn_m():
        batches = hand.plotter.layers.batches(hand.plotter.index, hand.plotter.view)
        ends = np.vstack([each.vertices[:, :2] for each in batches if each.kind == "lines"])
        return np.hypot(*(ends[::2] - ends[1::2]).T).sum()

    hand.box()
    hand.go(10, 5, 11)
    hand.roofs.form("gabled")
    assert drawn_m() == pytest.approx(160, rel=0.01)
    hand.features.edit("draft", {hand.roofs.last: drafted(hand.building())})
    assert drawn_m() == pytest.approx(80, rel=0.01)
