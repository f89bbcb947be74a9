"""The orientation workspace, without a screen."""

import json
from dataclasses import replace

import numpy as np
import pytest

from dvpspot.errors import DvpspotError
from dvpspot.operations.control.point_files import import_points
from dvpspot.orientation.points import GroundPoint
from dvpspot.orientation.result import Settings
from dvpspot.plotter.orienting.pointing import PointingTool
from dvpspot.plotter.orienting.rows import sorted_rows
from dvpspot.plotter.orienting.workspace import Workspace
from dvpspot.plotter.tools.tool import Tool
from dvpspot.sensors.records import load_model
from dvpspot.sensors.viewing import project


def opened(plotter):
    workspace = Workspace(plotter)
    plotter.use(PointingTool(workspace))
    workspace.solver.preview()
    return workspace


@pytest.fixture
def demo(open_plotter, demo_copy):
    return opened(open_plotter(demo_copy))


@pytest.fixture
def true_pixels(demo, demo_project):
    models = json.loads((demo_project.parent / "truth/models.json").read_text())

    def true_pixels(name):
        known = demo.points.ground[name]
        place = demo.project.ground.to_geographic([known.x, known.y, known.z])
        return {scene: project(load_model(text), place) for scene, text in models.items()}

    return true_pixels


def row_of(workspace, name):
    return next(row for row in workspace.rows if row.id == name)


def test_opening_previews_the_residuals_and_stores_nothing(open_plotter, block_project, data):
    plotter = open_plotter(block_project)
    lists = data / "spot-block"
    import_points(plotter.project, lists / "ground.csv", lists / "measurements.csv")
    before = block_project.read_bytes()
    workspace = opened(plotter)
    assert workspace.solver.result.count("check") == 92
    assert not workspace.solver.in_force and not plotter.oriented
    assert block_project.read_bytes() == before

    workspace.select("P003")
    pixels = np.array([workspace.sightings()[name] for name in plotter.view.pair.names])
    assert plotter.mark.pixels == pytest.approx(pixels, abs=0.01)
    assert abs(plotter.view.y_parallax_m) > 100
    workspace.solver.adjust()
    assert workspace.solver.in_force and plotter.oriented and plotter.view.y_parallax_m == 0
    assert plotter.mark.pixels == pytest.approx(pixels, abs=0.6)
    known = workspace.points.ground["P003"]
    assert plotter.mark.xyz == pytest.approx([known.x, known.y, known.z], abs=8)

    workspace.solver.return_to_delivered()
    assert not plotter.oriented and plotter.project.scenes.orientation is None
    assert plotter.mark.pixels == pytest.approx(pixels, abs=0.6)


def test_a_crossroads_is_predicted_pointed_and_transferred(demo, true_pixels):
    assert demo.solver.in_force
    controls = demo.solver.result.count("control")
    assert demo.select_unmeasured()
    truth = true_pixels(demo.selected)
    for scene, pixel in demo.sightings().items():
        assert pixel == pytest.approx(truth[scene], abs=2)
    first = next(iter(truth))
    demo.measure({first: truth[first]})
    demo.transfer()
    assert demo.rays.keys() == truth.keys()
    for scene, ray in demo.rays.items():
        assert (ray.col, ray.row) == pytest.approx(truth[scene], abs=0.7)
    assert demo.project.scenes.orientation["counts"]["control"] == controls + 1
    demo.plotter.undo()
    demo.plotter.undo()
    assert not demo.rays and demo.project.scenes.orientation["counts"]["control"] == controls


def test_a_nudge_goes_into_the_measurement_and_not_into_later_digitizing(demo):
    plotter = demo.plotter
    demo.new_point()
    plotter.tool.nudge_y_parallax(0.5)
    pair, pixels = plotter.view.pair, plotter.mark.pixels
    plotter.record()
    measured = np.array([(demo.rays[name].col, demo.rays[name].row) for name in pair.names])
    assert measured == pytest.approx(pixels, abs=1e-3)
    assert pair.intersect(*measured)[1] == pytest.approx(0.5 * pair.pixel_size_m, rel=0.02)
    plotter.tool.nudge_y_parallax(2)
    plotter.use(Tool(plotter))
    assert plotter.space.y_parallax_m == 0


def test_a_blunder_is_marked_and_sorts_first(demo):
    name = next(row.id for row in demo.rows if row.state == "control")
    demo.select(name)
    known = demo.points.ground[name]
    demo.set_coordinates(replace(known, x=known.x + 100), demo.project.ground)
    worst = sorted_rows(demo.rows, 3, descending=True)[0]
    assert (worst.id, worst.state) == (name, "rejected") and worst.remark.startswith("Rejected")
    demo.switch([name], False)
    assert row_of(demo, name).state == "off" and not demo.solver.result.rejected


def test_a_failed_adjustment_leaves_the_previous_one(demo):
    before = demo.project.scenes.current
    demo.delete(demo.points.ids)
    assert "nothing to orient with" in demo.solver.fault
    assert demo.project.scenes.current is before
    demo.plotter.undo()
    assert demo.solver.fault is None


def test_requests_made_during_a_solution_become_one_and_overtake_it(demo):
    queue, stored = [], []
    demo.plotter.run = lambda work, done: queue.append((work, done))
    demo.solver.changed.connect(lambda: stored.append(demo.project.scenes.orientation["solve"]))
    for solve in ("bias", "drift", "full"):
        demo.solver.adjust(Settings(solve=solve))
    while queue:
        work, done = queue.pop()
        done(work())
    assert set(stored) == {"default", "full"} and stored[-1] == "full"
    assert demo.plotter.view.pair.scenes[0] in demo.project.scenes.current.values()


def test_coordinates_are_typed_in_any_system_and_a_new_name_keeps_the_rays(demo):
    ground = demo.project.ground
    demo.select(next(row.id for row in demo.rows if row.state == "tie"))
    old, scenes, (lon, lat, _) = demo.selected, demo.rays.keys(), demo.place
    demo.set_coordinates(GroundPoint("church", "check", lon, lat), ground.variant("EPSG:4326"))
    assert old not in demo.points.ids and demo.rays.keys() == scenes
    row = row_of(demo, "church")
    assert row.kind == "check XY" and row.dz_m is None and abs(row.dx_m) + abs(row.dy_m) < 1
    taken = next(iter(demo.points.ground))
    for point, cause in (
        (GroundPoint(taken), "already"),
        (GroundPoint("church", x=1.0), "both X and Y"),
        (GroundPoint("church", z=1e6), "not a height"),
        (GroundPoint("church", z=1.0, sigma_z_m=0), "greater than zero"),
    ):
        with pytest.raises(DvpspotError, match=cause):
            demo.set_coordinates(point, ground)


def test_without_control_all_the_ground_lacks_it(demo):
    assert np.nanmin(demo.coverage.lack) < 0.2
    demo.switch(list(demo.points.ground), False)
    assert np.nanmin(demo.coverage.lack) == 1
