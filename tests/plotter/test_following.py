from dataclasses import replace

import numpy as np
import pytest
import rasterio
import shapely
from terrain_truth import dem_heights

from dvpspot.imagery.image_file import ImageFile
from dvpspot.imagery.raster import Raster
from dvpspot.operations.project_dem import set_project_dem
from dvpspot.operations.vectors.draping import ground_heights
from dvpspot.plotter.following import Follower
from dvpspot.plotter.profile_grid import ProfileGrid
from dvpspot.plotter.tools.profile import ProfileTool


def ride(plotter, follower, path_xy):
    """The mark's (x, y, z) along a path, and whether each height was accepted."""
    xyz, accepted = [], []
    for place in plotter.space.to_model(np.insert(path_xy, 2, 0, axis=1)):
        plotter.move_by((place - plotter.mark.model)[:2] / plotter.view.metres_per_px)
        xyz.append(plotter.mark.xyz)
        accepted.append(follower.ground is not None)
    return np.array(xyz), np.array(accepted)


def following(plotter, source="correlation"):
    follower = Follower(plotter)
    follower.follow(source)
    return follower


@pytest.mark.slow
def test_on_reunion_against_s2p(reunion_project, open_plotter, data):
    """Six profiles across all of the DSM, from wherever the plotter opens."""
    dsm, plotter = data / "pleiades-reunion/s2p-dsm.tif", open_plotter(reunion_project)
    with rasterio.open(dsm) as file:
        west, south, east, north = file.bounds
    path = np.stack(np.meshgrid(np.arange(west, east, 2.5), np.linspace(south, north, 8)[1:-1]), axis=-1)
    path[1::2] = path[1::2, ::-1]
    xyz, accepted = ride(plotter, following(plotter), path.reshape(-1, 2))
    errors = np.abs(xyz[:, 2] - dem_heights(dsm, xyz))
    judged = errors[accepted & np.isfinite(errors)]
    print(f"{accepted.mean():.1%} of {len(xyz)} accepted; {(judged <= 1).mean():.1%} of {len(judged)} in 1 m")
    print(np.percentile(judged, [50, 90, 100]))
    assert accepted.mean() >= 0.85
    assert (judged <= 1).mean() >= 0.9


def test_across_a_lake_and_up_the_other_shore(demo_project, open_plotter):
    plotter = open_plotter(demo_project)
    lakes = [each.shape() for each in plotter.project.features.values() if each.code == "lake"]
    lake = max(lakes, key=lambda each: each.area)
    x, y = shapely.maximum_inscribed_circle(lake).coords[0]
    west, _, east, _ = lake.intersection(shapely.LineString([(x - 9e3, y), (x + 9e3, y)])).bounds
    path = np.array([(each, y) for each in np.arange(west - 600, east + 900, 40)])
    xyz, accepted = ride(plotter, following(plotter), path)
    errors_px = (
        xyz[:, 2] - dem_heights(demo_project.parent / "truth/dem.tif", xyz)
    ) / plotter.view.pair.height_per_pixel_m
    offshore = shapely.contains_xy(lake.buffer(-150), *path.T)
    assert offshore.sum() > 10
    assert np.abs(errors_px[offshore]).max() < 1.5
    assert accepted[-12:].mean() > 0.7
    assert np.abs(errors_px[accepted]).max() < 3


@pytest.mark.parametrize("cover", ["cloud", "shadow"])
def test_holds_its_height_under_a_cover_and_recovers(reunion_project, open_plotter, data, tmp_path, cover):
    """Painted over the real scenes. The cloud has texture, and correlates 400 m above the ground."""
    plotter, random = open_plotter(reunion_project), np.random.default_rng(0)
    pair, centre = plotter.view.pair, plotter.mark.model
    path = plotter.mark.xyz[:2] + np.arange(-90, 90, 2.0)[:, None] * [1, 0]
    texture = np.kron(random.normal(900, 60, (100, 100)), np.ones((3, 3)))
    scenes = []
    for eye, scene in enumerate(pair.scenes):
        grey = scene.raster.read_whole(0)[..., 0]
        rows, cols = np.indices(grey.shape)
        under = np.hypot(cols - plotter.mark.pixels[eye, 0], rows - plotter.mark.pixels[eye, 1]) < 80
        top = pair.to_model(eye, np.column_stack([cols[under], rows[under]]), centre[2] + 400)
        spots = (top[:, :2] / pair.pixel_size_m).astype(int) % 300
        grey[under] = texture[*spots.T] if cover == "cloud" else random.normal(40, 2, under.sum())
        with rasterio.open(
            tmp_path / f"{eye}.tif", "w", "GTiff", *grey.shape[::-1], 1, dtype="float32"
        ) as file:
            file.write(grey, 1)
        scenes.append(replace(scene, raster=Raster(ImageFile(tmp_path / f"{eye}.tif"))))
    plotter.show(replace(plotter.setup, pair=replace(pair, scenes=tuple(scenes))))
    xyz, accepted = ride(plotter, following(plotter), path)
    assert not accepted[32:58].any()
    assert np.ptp(xyz[32:58, 2]) == 0
    assert accepted[:15].mean() > 0.8 and accepted[-15:].mean() > 0.8
    errors = np.abs(xyz[:, 2] - dem_heights(data / "pleiades-reunion/s2p-dsm.tif", xyz))
    clear = np.abs(np.arange(90) - 45) > 26  # the painted rim is itself a level ring in stereo
    assert np.nanmax(errors[accepted & clear]) < 2


def test_on_a_dem_with_z_lock_and_late_answers(demo_copy, demo_project, open_plotter):
    plotter, dem = open_plotter(demo_copy), demo_project.parent / "truth/dem.tif"
    set_project_dem(plotter.project, dem, "ellipsoid")
    follower, queue = following(plotter, "dem"), []
    plotter.run = lambda work, done: queue.append(lambda: done(work()))
    for _ in range(5):
        plotter.move_by((9, 4))
    assert len(queue) == 1
    while queue:
        queue.pop()()
    assert plotter.mark.z == pytest.approx(dem_heights(dem, plotter.mark.xyz)[0], abs=0.01)
    plotter.move_by((9, 4))
    plotter.set_z(1234.0)
    queue.pop()()
    plotter.z_locked = True
    plotter.move_by((9, 4))
    assert (plotter.mark.z, queue, follower.confidence[0]) == (1234.0, [], "Z locked")


def test_draping_a_line_by_correlation(demo_project, open_plotter):
    plotter = open_plotter(demo_project)
    xy = np.vstack([plotter.mark.xyz[:2] + np.arange(100)[:, None] * [30, 20], plotter.mark.xyz[:2] + 2e5])
    z = ground_heights(plotter.project, xy, None)
    assert np.isnan(z[-1]) and np.isfinite(z).mean() > 0.85
    errors = np.abs(z - dem_heights(demo_project.parent / "truth/dem.tif", xy))
    assert np.nanpercentile(errors, 90) < plotter.view.pair.height_per_pixel_m


@pytest.mark.parametrize("on_image", [True, False])
def test_profiling(demo_copy, demo_project, open_plotter, on_image):
    plotter = open_plotter(demo_copy)
    plotter.view.size, spacing = (120, 80), 10 if on_image else 100
    old = set(plotter.project.features)
    tool = ProfileTool.start(
        plotter, ProfileGrid.over(plotter, "view", on_image, spacing, "spot_height", "correlation")
    )
    while len(plotter.project.features) < len(old) + 12:
        plotter.record() if tool.proposal else plotter.finish()
    proposed = plotter.mark.z
    plotter.set_z(proposed + 200)
    plotter.record()
    points = np.array([each.vertices[0] for key, each in plotter.project.features.items() if key not in old])
    nodes = points[:, 4:6] if on_image else points[:, :2]
    np.testing.assert_allclose(nodes, np.round(nodes / spacing) * spacing, atol=0.01)
    assert points[-1, 2] == pytest.approx(proposed + 200)
    errors = points[:-1, 2] - dem_heights(demo_project.parent / "truth/dem.tif", points[:-1])
    assert np.abs(errors).max() < plotter.view.pair.height_per_pixel_m
    plotter.finish()
    done = tool.done
    for step in (plotter.undo, plotter.undo, plotter.redo):
        step()
    assert (tool.done, len(plotter.project.features)) == (done - 1, len(old) + 13)

    again = open_plotter(demo_copy)
    ProfileTool.unfinished(again).resume()
    assert f"Node {done} of" in again.tool.hint
    again.undo()
    assert len(again.project.features) == len(old) + 12
    while not again.tool.complete:
        again.tool.done = len(again.tool.grid.nodes) - 1
        again.finish()
    assert ProfileTool.unfinished(again) is None


def test_profiling_a_whole_model_starts_where_heights_can_be_found(demo_copy, open_plotter):
    plotter = open_plotter(demo_copy)
    grid = ProfileGrid.over(plotter, "model", True, 10, "spot_height", "correlation")
    tool, found = ProfileTool.start(plotter, grid), 0
    for _ in range(20):
        found += tool.proposal is not None
        plotter.finish()
    assert found >= 15
    assert len(ProfileGrid.over(plotter, "model", True, 10, "spot_height", "dem").nodes) > len(grid.nodes)
