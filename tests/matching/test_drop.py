import numpy as np
import pytest
import shapely
from terrain_truth import GIZA_APEX, dem_heights

from dvpspot.matching.landing import drop


def errors_px(plotter, dem, reach_m, count, above_px):
    """Of drops at random places, in pixels of parallax; NaN where there was no match."""
    pair, space = plotter.view.pair, plotter.space
    xyz = plotter.mark.xyz + np.random.default_rng(5).uniform(-reach_m, reach_m, (count, 3))
    xyz[:, 2] = dem_heights(dem, xyz)
    errors = []
    for point in space.to_model(xyz[np.isfinite(xyz[:, 2])]):
        start = point + np.array([0, 0, above_px * pair.height_per_pixel_m])
        match = drop(pair, start, None if plotter.oriented else space.y_parallax_m)
        errors.append(abs(match.height_m - point[2]) / pair.height_per_pixel_m if match else np.nan)
    median, most, worst = np.nanpercentile(errors, [50, 90, 100])
    print(f"{np.isfinite(errors).sum()} of {len(errors)}: {median:.2f}, 90% {most:.2f}, worst {worst:.2f} px")
    return np.array(errors)


@pytest.mark.slow
def test_on_mountainsides_with_a_long_base(demo_project, open_plotter):
    errors = errors_px(open_plotter(demo_project), demo_project.parent / "truth/dem.tif", 7000, 60, 50)
    assert np.isfinite(errors).mean() > 0.85
    assert np.nanpercentile(errors, 90) < 0.6
    assert np.nanmax(errors) < 5


@pytest.mark.slow
@pytest.mark.parametrize(("above_px", "found"), [(60, 0.9), (-600, 0.6)])
def test_on_real_scenes_against_s2p(reunion_project, open_plotter, data, above_px, found):
    """From 600 px below, the mark starts outside one of the images at some of the places."""
    errors = errors_px(
        open_plotter(reunion_project), data / "pleiades-reunion/s2p-dsm.tif", 150, 50, above_px
    )
    assert np.isfinite(errors).mean() > found
    assert np.nanpercentile(errors, 90) < 0.8
    assert np.nanmax(errors) < 2


def test_open_water_gives_no_match_rather_than_a_wrong_one(demo_project, open_plotter):
    plotter = open_plotter(demo_project)
    lakes = [each for each in plotter.project.features.values() if each.code == "lake"]
    lake = max(lakes, key=lambda each: each.shape().area)
    offshore = shapely.segmentize(lake.shape().buffer(-400).boundary, 300)
    places = shapely.get_coordinates(offshore)
    for place in places[:: len(places) // 12]:
        point = plotter.space.to_model([*place, lake.xyz[0, 2]])
        match = drop(plotter.view.pair, point + np.array([0, 0, 300]), None)
        assert match is None or abs(match.height_m - point[2]) < plotter.view.pair.height_per_pixel_m


def test_the_height_does_not_depend_on_the_start_in_an_oblique_pair(giza_project, open_plotter):
    pair = open_plotter(giza_project).view.pair
    starts = [pair.frame.from_geographic([*GIZA_APEX, height]) for height in range(70, 240, 18)]
    heights = [drop(pair, start, 0.0).height_m for start in starts]
    assert np.ptp(heights) < 0.1 * pair.height_per_pixel_m
