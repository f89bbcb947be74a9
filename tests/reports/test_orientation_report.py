from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from lxml import html

import dvpspot
from dvpspot.errors import DvpspotError
from dvpspot.operations.control import orienting
from dvpspot.operations.control.measuring import intersect_points
from dvpspot.operations.scenes.new import create_project
from dvpspot.orientation.points import GroundPoint, Measurement, PointSet
from dvpspot.orientation.result import Settings
from dvpspot.project.store import ProjectStore
from dvpspot.reports.block_map import BlockMap
from dvpspot.reports.document import fixed
from dvpspot.reports.figures import round_size
from dvpspot.reports.orientation import write_report
from dvpspot.sensors.viewing import locate, project

SCENES = ("oblique", "nadir", "middle")


@pytest.fixture
def store(data, block_project):
    with dvpspot.Project.open(block_project) as opened:
        opened.import_points(data / "spot-block/ground.csv", data / "spot-block/measurements.csv")
    with closing(ProjectStore(block_project)) as store:
        yield store


def report(store, **settings):
    orientation = orienting.solve(store, Settings(**settings))
    path = store.path.with_suffix(".html")
    with ThreadPoolExecutor(1) as worker:
        worker.submit(write_report, store, orientation, path).result()
    return orientation, html.parse(path).getroot()


def table(page, heading):
    rows = page.xpath(f"//*[self::h2 or self::h3][contains(., '{heading}')]/following::table[1]//tr[td]")
    cells = [[cell.text_content().strip().replace("−", "-") for cell in row] for row in rows]
    return {first: rest for first, *rest in cells}


def like(store, tmp_path, scenes, **options):
    return closing(create_project(tmp_path / "other.gpkg", scenes, **options))


def test_a_block_with_a_blunder(store):
    points = store.points.current
    store.points.edit("", points.adding([replace(points.ground["P002"], x=points.ground["P002"].x + 100)]))
    orientation, page = report(store)
    assert store.scenes.orientation is None
    assert page.findtext(".//h2") == "Oriented and checked, with 1 warning"
    assert "P002 is rejected" in page.xpath("string(//section[2])")
    assert "imulated" not in page.text_content()
    check = [f"{value:.2f}" for value in orientation.rms["check"].values()]
    assert table(page, "Residuals")["Check"][:6] == ["92", "0", "0", *check]
    pixels, metres = map(float, table(page, "Residuals")["Tie"][-2:])
    assert metres / pixels == pytest.approx(10.5, abs=1)  # SPOT's pixel
    assert table(page, "Pairs")["oblique + nadir"][0] == "0.65"
    assert "lies off its coordinates by X -" in table(page, "Rejected points")["P002"][1]
    assert table(page, "Control and check")["P001"][:4] == ["control", "319520.99", "4531596.85", "1911.73"]
    unit, change, _, prior, _ = table(page, "2 · nadir")["yaw bias"]
    assert (unit, prior) == ("µrad", "1000")
    assert float(change) == pytest.approx(orientation.models["nadir"].correction[5, 0] * 1e6, abs=1)
    assert float(table(page, "Osculating")["nadir"][2].rstrip("°")) == pytest.approx(98.7, abs=0.1)
    assert len(page.xpath("//svg")) == 5
    links = [value for node in page.iter("*") for key, value in node.items() if key.endswith(("href", "src"))]
    assert links and all(link.startswith(("#", "data:")) for link in links)


def test_users_text_stays_text_and_simulation_is_stated(store, tmp_path):
    names = dict(zip(SCENES, ("<b>&lt;", "$\\x$ {{7*7}}"), strict=False))
    ids = {"P001": "<script>1", "P002": "$\\frac$", "P003": "三角点", "P004": "</svg><b>"}
    scenes = [replace(store.scenes.delivered[old], name=new, simulated=True) for old, new in names.items()]
    given = store.points.current
    with like(store, tmp_path, scenes) as other:
        ground = [replace(given.ground[old], id=new) for old, new in ids.items()]
        rays = [
            replace(given.measurements[old, scene], id=new, scene=names[scene])
            for old, new in ids.items()
            for scene in names
        ]
        other.points.edit("", PointSet().adding(ground, rays))
        _, page = report(other, model="toutin")
    assert not page.xpath("//script | //td//b | //h3//b | //figure//b")
    assert set(ids.values()) == set(table(page, "Control and check"))
    assert set(ids.values()) <= set(page.xpath("//svg//text/text()"))
    assert f"Simulated scenes: {', '.join(names.values())}." in page.text_content()
    assert page.findtext(".//h2").startswith("Oriented, but not checked")
    assert table(page, "1 · <b>")["τ"][0] == "ppm"


@pytest.mark.parametrize("count", [1, 98])
def test_one_scene_in_a_geographic_crs(store, data, tmp_path, count):
    with like(store, tmp_path, [store.scenes.delivered["nadir"]], crs="EPSG:4326", heights="egm96") as other:
        given = store.points.current
        ground = list(given.ground.values())[:count]
        xyz = store.ground.convert([(each.x, each.y, each.z) for each in ground], other.ground).tolist()
        ground = [GroundPoint(each.id, each.role, *at) for each, at in zip(ground, xyz, strict=True)]
        rays = [given.measurements[each.id, "nadir"] for each in ground]
        other.points.edit("", PointSet().adding([*ground, GroundPoint("later", z=5.0)], rays))
        _, page = report(other)
    labels = page.xpath("//svg//text/text()")
    assert "CE90 (m)" in labels and "LE90 (m)" not in labels and "Height" not in labels
    assert "EGM96" in page.xpath("string(//dl)")
    rows = table(page, "Control and check")
    assert rows["P001"][1] == f"{xyz[0][0]:.7f}"
    assert rows["later"][0] == "control, unused"


@pytest.mark.slow
def test_twenty_thousand_ties_on_rpcs_make_a_small_file(reunion_project):
    random = np.random.default_rng(1)
    with closing(ProjectStore(reunion_project)) as store:
        scenes = store.scenes.current
        first = next(iter(scenes.values())).model
        ground = locate(first, random.uniform(100, 900, (20_000, 2)), random.uniform(2270, 2370, 20_000))
        rays = [
            Measurement(f"t{i}", name, *pixel)
            for name, scene in scenes.items()
            for i, pixel in enumerate(random.normal(project(scene.model, ground), 0.3).tolist())
        ]
        store.points.edit("", PointSet().adding(measurements=rays))
        orientation, page = report(store)
    assert reunion_project.with_suffix(".html").stat().st_size < 1e6
    assert page.findtext(".//h2").startswith("Relative orientation only")
    assert "Osculating" not in page.text_content()
    used = [point for point in orientation.points.values() if point.status == "used"]
    worst = max(used, key=lambda point: np.hypot(*np.array(list(point.residuals_px.values())).T).max())
    listed = table(page, "Tie points")
    assert len(listed) == 50 and worst.id in listed


def test_the_precision_map_agrees_with_intersected_points(store):
    orientation = orienting.solve(store, Settings())
    orienting.put_in_force(store, orientation)
    block = BlockMap(store.ground, orientation)
    grid = block.precision(0.5)
    cell = np.unravel_index(np.nanargmin(grid.le90_m), grid.x.shape)
    place = store.ground.to_geographic([grid.x[cell], grid.y[cell], block.height_m])
    rays = [Measurement("a", name, *project(model, place)) for name, model in orientation.models.items()]
    (point,) = intersect_points(store, rays).points
    assert grid.le90_m[cell] == pytest.approx(1.645 * point.sigma_z, rel=0.01)
    assert np.isnan(grid.ce90_m[0, 0])  # outside the frames


def test_the_project_is_not_overwritten(store):
    with pytest.raises(DvpspotError, match="is a dvpspot project"):
        write_report(store, orienting.solve(store, Settings()), store.path)


def test_numbers():
    assert [fixed(-0.001), fixed(-1.5, 1), fixed(2, 0, True), fixed(None)] == ["0.00", "−1.5", "+2", "–"]
    assert [round_size(size) for size in (0.03, 1, 7, 199)] == pytest.approx([0.02, 1, 5, 100])
