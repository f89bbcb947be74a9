"""Copying, turning, reshaping, extending and trimming; square walls and shared edges."""

import numpy as np
import pytest
import shapely
from buildings import assert_closed

import dvpspot
from dvpspot.errors import Refusal
from dvpspot.features import solids
from dvpspot.features.feature import Feature, Origin, unmeasured
from dvpspot.features.shell import shells
from dvpspot.operations.project_dem import TERRAIN, set_project_dem
from dvpspot.operations.vectors.draping import ground_heights
from dvpspot.plotter import edits, squaring
from dvpspot.plotter.tools.edit import EditTool

METRE = np.ones(2)


def box(left, bottom, right, top):
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


class Desk:
    """Works in metres, at a metre to the screen pixel, along axes that are askew to the project's."""

    def __init__(self, plotter, turn=0.5):
        self.plotter, self.features = plotter, plotter.project.features
        self.origin, self.axis = complex(*plotter.mark.xyz[:2]), np.exp(1j * turn)
        plotter.set_zoom(plotter.view.pair.pixel_size_m)
        self.features.edit("clear", dict.fromkeys(self.features))
        plotter.use(EditTool(plotter))
        self.tool = plotter.tool

    def xyz(self, places, z=500.0):
        points = np.array([(*each, z)[:3] for each in places], float)
        plan = points[:, :2] @ [1, 1j] * self.axis + self.origin
        return np.column_stack([plan.real, plan.imag, points[:, 2]])

    def add(self, code, places, z=500.0, holes=()):
        geometry = self.plotter.project.classes[code].geometry
        vertices = self.plotter.space.measured(self.xyz(places, z))
        return self.features.edit("add", add=[Feature(code, geometry, vertices, holes=holes)])[0]

    def house(self, outline, z=500.0, base_z=490.0, ridge=()):
        eaves = Feature("building", "polygon", unmeasured(self.xyz(outline, z)))
        foot = unmeasured(self.xyz(outline[:1], base_z))[0]
        form, ridge = ("gabled", self.xyz(ridge)) if ridge else ("flat", np.empty((0, 3)))
        return self.features.edit("add", add=[solids.roofed(eaves, foot, form, ridge, METRE)])[0]

    def go(self, *place):
        self.plotter.go_to(*self.xyz([place])[0], origin=Origin.POINTED)
        assert self.plotter.picture() and self.tool.hint

    def click(self, *places):
        for place in places:
            self.go(*place)
            self.plotter.record()

    def drag(self, key, start, end):
        self.plotter.selection.set([key])
        self.click(start, end)

    def at(self, place, action):
        self.go(*place)
        self.plotter.act(action)

    def points(self, key):
        xyz = self.features[key].xyz
        plan = (xyz[:, :2] @ [1, 1j] - self.origin) / self.axis
        return [tuple(each) for each in np.column_stack([plan.real, plan.imag, xyz[:, 2]]).round(2).tolist()]

    def plan(self, key):
        return [each[:2] for each in self.points(key)]

    def volume(self, key):
        own = shells(self.features[key], METRE)
        volume = sum(assert_closed(each.xyz, [face.rings for face in each.faces]) for each in own)
        assert self.features[key].attributes["volume_m3"] == pytest.approx(volume, rel=1e-5)
        return round(volume)


@pytest.fixture
def desk(demo_copy, open_plotter):
    return Desk(open_plotter(demo_copy))


def same_ring(first, second):
    return len(first) == len(second) and shapely.Polygon(first).equals(shapely.Polygon(second))


def test_corners_and_walls_keep_a_building_square(desk):
    ell = [(0, 0), (200, 0), (200, 80), (140, 140), (80, 140), (80, 240), (0, 240)]
    key = desk.add("building", [*ell, *box(20, 20, 60, 60)], holes=(7,))
    before = desk.plan(key)
    for start, end, changed in (
        ((0, 0), (-30, -20), {0: (-30, -20), 1: (200, -20), 6: (-30, 240)}),
        ((80, 140), (100, 160), {3: (120, 160), 4: (100, 160), 5: (100, 240)}),  # along the oblique wall
        ((200, 80), (230, 90), {1: (230, 0), 2: (230, 90)}),
        ((60, 60), (90, 80), {8: (90, 20), 9: (90, 80), 10: (20, 80)}),
        ((40, 240), (55, 270), {5: (80, 270), 6: (0, 270)}),
        ((170, 110), (180, 120), {2: (200, 100), 3: (160, 140)}),
    ):
        desk.drag(key, start, end)
        assert desk.plan(key) == [changed.get(i, each) for i, each in enumerate(before)]
        assert np.isfinite(desk.features[key].vertices).all()
        desk.plotter.undo()
    with pytest.raises(Refusal, match="walls cross"):
        desk.drag(key, (0, 0), (300, 20))
    desk.plotter.capture.use_rules = False
    desk.click((-30, -20))
    assert desk.plan(key) == [(-30, -20), *before[1:]]


def test_a_terrace_stays_square_and_shared_at_different_heights(desk):
    left, right = desk.house(box(0, 0, 100, 100)), desk.house(box(100, 0, 200, 100), 506)
    shed, path = desk.house(box(200, 30, 240, 70), 497), desk.add("road", [(50, -90), (50, 0)])
    desk.drag(left, (100, 0), (120, -20, 503))
    assert desk.points(left) == [(*each, 500) for each in box(0, -20, 120, 100)]
    assert desk.points(right) == [(*each, 506) for each in box(120, -20, 200, 100)]
    assert desk.plan(path) == [(50, -90), (50, -20)]
    desk.drag(right, (200, 100), (215, 130))
    assert desk.plan(shed) == box(215, 30, 240, 70) and desk.plan(left) == box(0, -20, 120, 130)
    desk.drag(shed, (215, 30), (190, 10))
    assert desk.plan(shed) == box(190, 10, 240, 70) and desk.plan(right) == box(120, -20, 190, 130)
    assert desk.volume(right) == 70 * 150 * 16
    for _ in range(3):
        desk.plotter.undo()
    assert (desk.plan(right), desk.plan(shed)) == (box(100, 0, 200, 100), box(200, 30, 240, 70))


def assert_tiled(desk, *keys):
    shapes = [shapely.Polygon(desk.plan(key)) for key in keys]
    whole = shapely.union_all([each.buffer(0.01, join_style="mitre") for each in shapes])
    assert whole.geom_type == "Polygon" and not whole.interiors
    assert sum(each.area for each in shapes) == pytest.approx(whole.area, abs=15)


def test_free_edits_keep_edges_shared(desk):
    big, small = desk.add("forest", box(0, 0, 100, 200)), desk.add("lake", box(100, 50, 200, 150), 480)
    desk.drag(big, (100, 200), (140, 200))
    assert desk.plan(small) == [(110, 50), (200, 50), (200, 150), (130, 150)]
    desk.plotter.undo()
    desk.drag(small, (100, 50), (70, 40))
    assert desk.plan(big) == [(0, 0), (100, 0), (70, 40), (100, 150), (100, 200), (0, 200)]
    desk.plotter.undo()
    desk.at((100, 100), desk.tool.insert_vertex)
    desk.click((130, 100))
    assert_tiled(desk, big, small)
    assert (130, 100, 480) in desk.points(small) and (130, 100) in desk.plan(big)
    desk.at((130, 100), desk.tool.delete_vertex)
    assert_tiled(desk, big, small)
    assert not any((130, 100) in desk.plan(key) for key in (big, small))


def test_a_reshaped_stretch_is_followed_and_survives_a_kill(desk, demo_copy, open_plotter):
    big, small = desk.add("forest", box(0, 0, 100, 200)), desk.add("forest", box(100, 0, 200, 200), 520)
    track = desk.add("road", [(40, 100), (100, 100)])
    desk.plotter.selection.set([big])
    desk.at((100, 160), desk.tool.reshape)
    desk.click((130, 130, 503), (170, 170))
    desk.plotter.undo()
    desk.click((130, 70, 505))
    again = open_plotter(demo_copy)
    assert len(again.tool.grip.vertices) == 3
    desk.click((101, 40))
    stretch = [(100, 40, 500), (130, 70, 505), (130, 130, 503), (100, 160, 500)]
    assert desk.points(big)[2:6] == stretch and not EditTool.recovered(desk.plotter)
    assert {(x, y, 520) for x, y, _ in stretch} < set(desk.points(small)) and len(desk.plan(small)) == 8
    assert desk.features[big].shape().distance(shapely.Point(desk.features[track].xyz[1])) < 1e-3
    assert desk.plan(track)[1] != (100, 100)
    desk.plotter.undo()
    assert desk.plan(small) == box(100, 0, 200, 200)


def test_reshaping_across_a_rings_start_a_line_and_a_building(desk):
    wood, road = desk.add("forest", box(0, 0, 100, 100)), desk.add("road", [(0, 300), (90, 300), (200, 300)])
    desk.at((0, 40), desk.tool.reshape)
    desk.click((40, 0))
    assert same_ring(desk.plan(wood), [(40, 0), (100, 0), (100, 100), (0, 100), (0, 40)])
    desk.at((150, 300), desk.tool.reshape)
    desk.click((120, 340), (50, 330))
    desk.plotter.finish()
    assert desk.plan(road) == [(0, 300), (50, 300), (50, 330), (120, 340), (150, 300), (200, 300)]
    house = desk.house(box(300, 0, 400, 100))
    desk.at((330, 0), desk.tool.reshape)
    desk.click((332, -40, 502), (369, -42), (370, 0))
    assert desk.points(house)[2:4] == [(330, -41, 500), (370, -41, 500)]
    desk.at((400, 50), desk.tool.reshape)
    with pytest.raises(Refusal, match="cross itself"):
        desk.click((250, 50), (400, 80))
    assert desk.plotter.undo_label == "vertex"


def test_a_closed_line_stays_closed_and_a_junction_stays_one(desk):
    loop = desk.add("road", [*box(300, 0, 400, 100), (300, 0)])
    desk.at((300, 40), desk.tool.reshape)
    desk.click((340, 0))
    first, *ring = desk.plan(loop)
    assert first == ring[-1] and same_ring(ring, [(340, 0), (400, 0), (400, 100), (300, 100), (300, 40)])
    west = desk.add("forest", [(0, 0), (100, 0), (130, 100), (100, 200), (0, 200)])
    south = desk.add("forest", [(100, 0), (200, 0), (200, 100), (130, 100)], 510)
    north = desk.add("lake", [(130, 100), (200, 100), (200, 200), (100, 200)])
    desk.plotter.selection.set([west])
    desk.at((130, 100), desk.tool.delete_vertex)
    assert [sorted(desk.plan(key)) for key in (west, south, north)] == [
        sorted(box(*each)) for each in ((0, 0, 100, 200), (100, 0, 200, 100), (100, 100, 200, 200))
    ]


def test_extend_and_trim(desk):
    desk.add("railway", [(200, -100, 500), (200, 100, 510)])
    desk.add("contour", [(150, -100), (150, 100)])
    desk.add("building", box(-90, -50, -60, 50), 507)
    road = desk.add("road", [(0, 0), (100, 0)])
    desk.tool.extend()
    desk.click((90, 0), (10, 0))
    assert desk.points(road) == [(-60, 0, 507), (0, 0, 500), (100, 0, 500), (200, 0, 505)]
    with pytest.raises(Refusal, match="ahead"):
        desk.click((190, 0))
    fence = desk.add("breakline", [(-150, 30), (300, 30)], 504)
    desk.tool.trim()
    desk.click((250, 30), (-75, 30))
    assert desk.points(fence) == [(-150, 30, 504), (-90, 30, 507)]
    assert desk.points(list(desk.features)[-1]) == [(-60, 30, 507), (200, 30, 506.5)]
    with pytest.raises(Refusal, match="crosses"):
        desk.click((50, 0))
    loop = desk.add("power_line", [*box(170, -80, 260, -40), (170, -80)], 900)
    for place, left in (((170, -60), 260), ((260, -60), 170)):
        desk.click(place)
        assert {*desk.points(loop)} == {(x, y, 900) for x in (200, left) for y in (-80, -40)}
        desk.plotter.undo()


def test_copies_are_each_one_step_and_stand_on_their_own_base(desk):
    house = desk.house(box(0, 0, 100, 60), ridge=[(0, 30, 506), (100, 30, 506)])
    desk.at((0, 0), desk.tool.copy)
    with pytest.raises(Refusal, match="original"):
        desk.click((1, 1))
    desk.click((102, 1), (300, 0, 520))
    _, second, third = desk.features
    assert desk.plan(second) == box(100, 0, 200, 60) and desk.volume(second) == desk.volume(house) == 78_000
    assert [desk.features[third].attributes[name] for name in ("base_z", "ridge_z")] == [510, 526]
    desk.plotter.undo()
    assert list(desk.features) == [house, second] and desk.tool.grip


def test_rotation_by_pointing_and_by_angle(desk):
    house = desk.house(box(0, 0, 100, 60), ridge=[(0, 30, 506), (100, 30, 506)])
    desk.at((50, 30), desk.tool.rotate)
    desk.click((1, 1), (99, 1), (0, 200))
    assert desk.plan(house) == [(0, 0), (0, 100), (-60, 100), (-60, 0)] and desk.volume(house) == 78_000
    desk.tool.rotate()
    desk.click((0, 0))
    desk.tool.rotate_by(90)
    assert desk.plan(house) == box(0, 0, 100, 60)
    desk.tool.rotate_by(180)
    assert desk.plan(house)[0] == (100, 60) and desk.volume(house) == 78_000


def test_squaring_keeps_party_walls_and_courtyards_in_line(desk):
    firm = desk.add("building", box(-100, 0, 0, 100))
    yard = [(30, 31), (70, 29), (72, 70), (31, 72)]
    first = desk.add("building", [(0, 0), (103, 3), (97, 98), (0, 100), *yard], holes=(4,))
    second = desk.add("building", [(103, 3), (150, -2), (153, 102), (97, 98)], 506)
    desk.plotter.selection.set([first, second])
    squaring.square(desk.plotter)
    assert desk.plan(firm) == box(-100, 0, 0, 100) and desk.plan(first)[:4] == box(0, 0, 100, 100)
    assert desk.plan(first)[4:] == box(30.5, 30, 71, 71) and desk.plan(second) == box(100, 0, 151.5, 100)


def test_pieces_of_a_solid_keep_the_roof_over_them(desk):
    house = desk.house(box(0, 0, 100, 60), ridge=[(0, 30, 506), (100, 30, 506)])
    desk.at((0, 15), desk.tool.split)
    desk.click((100, 15))
    assert sorted(map(desk.volume, desk.features)) == [17_250, 60_750]
    desk.plotter.selection.set(desk.features)
    edits.join(desk.plotter)
    assert desk.volume(house) == 78_000
    wing, barn = desk.house(box(100, 0, 150, 60), 495, 480), desk.house(box(300, 0, 350, 60), 510, 485)
    desk.plotter.selection.set([house, wing])
    edits.join(desk.plotter)
    assert desk.volume(house) == 78_000 + 15_000
    desk.plotter.selection.set([house, barn])
    edits.combine(desk.plotter)
    edits.explode(desk.plotter)
    assert sorted(map(desk.volume, desk.features)) == [60_000, 93_000]


def test_one_height_for_a_solid_takes_its_roof_along(desk):
    house = desk.house(box(0, 0, 100, 60), ridge=[(0, 30, 506), (100, 30, 506)])
    desk.plotter.selection.set([house])
    edits.set_height(desk.plotter, 504)
    assert desk.volume(house) == 78_000 + 4 * 6000
    with pytest.raises(Refusal, match="above the building's base"):
        edits.set_height(desk.plotter, 470)
    plain = desk.add("building", [(200, 0, 500), (260, 0, 500), (260, 60, 503), (200, 60, 503)])
    desk.features.edit(
        "shed",
        {
            plain: solids.roofed(
                desk.features[plain], desk.features[house].solid.vertices[0], "shed", np.empty((0, 3)), METRE
            )
        },
    )
    desk.drag(plain, (230, 60, 503), (230, 100, 503))
    assert desk.points(plain)[2] == (260, 100, 505)
    edits.set_height(desk.plotter, 501)
    assert desk.features[plain].attributes["roof_form"] == "flat" and desk.volume(plain) == 66_000


def test_a_copied_or_moved_building_stands_on_the_terrain(desk, demo_project):
    store = desk.plotter.project
    terrain = set_project_dem(store, demo_project.parent / "truth/dem.tif", kind=TERRAIN)
    house = desk.house(box(0, 0, 20, 20), 4000, 3990)
    desk.plotter.selection.set([house])
    edits.copy(desk.plotter, np.array([300.0, 0, 0]))
    edits.shift(desk.plotter, np.array([0, 300.0, 0]))
    for each in desk.features.values():
        assert each.attributes["base_z"] == pytest.approx(
            ground_heights(store, each.xyz, terrain).min(), abs=1
        )


@pytest.mark.slow
@pytest.mark.parametrize("crs", ["EPSG:4326", "feet"])
def test_right_angles_are_kept_in_degrees_and_in_feet(demo_copy, open_plotter, crs):
    desk = Desk(open_plotter(demo_copy))
    key = desk.house(box(0, 0, 100, 60))
    desk.house(box(100, 10, 150, 50), 505)
    if crs == "feet":
        crs = f"+proj=utm +zone={desk.plotter.project.ground.crs.utm_zone[:-1]} +datum=WGS84 +units=us-ft"
    desk.plotter.project.close()
    with dvpspot.Project.open(demo_copy) as project:
        project.reproject(crs=crs)
    plotter = open_plotter(demo_copy)
    plotter.set_zoom(plotter.view.pair.pixel_size_m)
    plotter.use(EditTool(plotter))
    features = plotter.project.features
    plotter.selection.set(features)
    plotter.tool.rotate_by(33)
    plotter.selection.set([key])
    plotter.go_to(*features[key].xyz[2])
    plotter.record()
    plotter.move_by([15, 12])
    plotter.record()
    assert features.undo_label == "move vertex"
    rings = [plotter.space.to_model(each.xyz)[:, :2] for each in features.values()]
    for ring in rings:
        walls = (np.roll(ring, -1, axis=0) - ring) @ [1, 1j]
        assert np.abs(np.angle(walls / np.roll(walls, 1), deg=True)) == pytest.approx([90] * 4, abs=0.02)
    assert shapely.distance(shapely.LinearRing(rings[0]), shapely.points(rings[1][[0, 3]])).max() < 0.002
