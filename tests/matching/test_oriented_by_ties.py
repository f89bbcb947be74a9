"""Tie points, then the adjustment, judged by what had no part in either."""

import numpy as np
import pytest
from pyproj import CRS
from rendered import eyes, parallax_field
from terrain_truth import dem_heights

import dvpspot
from dvpspot.formats.deliveries import open_scene
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.matching.tie_points import find_tie_points
from dvpspot.orientation.intersection import Rays, intersect


def tie_and_orient(path):
    with dvpspot.Project.open(path) as project:
        return project.find_tie_points(), project.orient()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["reunion_project", "giza_project"])
def test_real_pairs_lose_their_y_parallax(name, request, open_plotter):
    path = request.getfixturevalue(name)
    count, result = tie_and_orient(path)
    plotter = open_plotter(path)
    assert plotter.oriented, "or the plotter would slide the y-parallax out by itself"
    y = parallax_field(*eyes(plotter, (680, 800)), step=36)[:, 3]  # clear of the images' edges
    rms, median = np.sqrt(np.mean(y**2)), np.median(np.abs(y))
    print(
        f"{count} ties: {result['y_parallax_px']:.3f} px; {len(y)} windows: {rms:.3f}, median {median:.3f} px"
    )
    assert count >= 150
    assert result["y_parallax_px"] <= 0.25
    assert len(y) >= 100
    assert rms <= 0.25
    assert median < 0.1


@pytest.mark.slow
def test_the_independent_block_against_its_truth(data):
    """Its true models are not known, so each scene is corrected by a plane through the exact points."""
    folder = data / "spot-block"
    scenes = [open_scene(folder / name) for name in ("oblique", "nadir", "middle")]
    ground, exact = (
        np.genfromtxt(folder / "truth" / name, delimiter=",", names=True, dtype=None, encoding="utf-8")
        for name in ("ground.csv", "measurements.csv")
    )
    system = GroundSystem(CRS("EPSG:32636"))
    places = {each["id"]: system.to_geographic([each["x"], each["y"], each["z"]]) for each in ground}
    ties = find_tie_points(scenes, 80)
    rays = Rays.of(ties, list(dict.fromkeys(each.id for each in ties)), [scene.name for scene in scenes])
    for number, scene in enumerate(scenes):
        own = exact[exact["scene"] == scene.name]
        true = np.column_stack([own["col"], own["row"]])
        delivered = np.column_stack(scene.model.to_image(*np.array([places[name] for name in own["id"]]).T))
        plane = np.linalg.lstsq(np.insert(true, 0, 1, axis=1), delivered)[0]
        rays.pixels[rays.scene == number] = np.insert(rays.pixels[rays.scene == number], 0, 1, axis=1) @ plane
    found = intersect([scene.model for scene in scenes], rays)
    xyz = system.from_geographic(found.points)
    errors_m = xyz[:, 2] - dem_heights(folder / "truth/dem.tif", xyz)
    print(f"{rays.count} ties: {found.residuals_px.std():.3f} px, {np.sqrt(np.mean(errors_m**2)):.1f} m")
    assert (rays.per_point == 3).sum() >= 70
    assert found.residuals_px.std() < 0.15
    assert np.sqrt(np.mean(errors_m**2)) < 7
    assert np.abs(errors_m).max() < 25
