"""A project of each format version opens whole. The files under formats/ are simulated, and never change."""

import json
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from dvpspot.features.feature import Origin
from dvpspot.operations.control.orienting import solve, stored_settings
from dvpspot.operations.project_dem import project_dem
from dvpspot.project.schema import FORMAT_VERSION


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_project_opens_whole(version, tmp_path, open_plotter):
    folder = shutil.copytree(Path(__file__).parent / "formats" / str(version), tmp_path / "moved")
    content = json.loads((folder / "content.json").read_text(encoding="utf-8"))
    plotter = open_plotter(folder / "project.gpkg")
    project = plotter.project
    assert list(project.classes) == content["classes"]
    for feature, stored in zip(project.features.values(), content["features"], strict=True):
        assert (feature.code, feature.xyz.tolist()) == (stored["code"], stored["xyz"])
        assert (feature.attributes, list(feature.precision_m)) == (
            stored["attributes"],
            stored["precision_m"],
        )
        # Its measurements are there, and the stored orientation still puts it on them.
        assert feature.vertices[:, 3:9].tolist() == stored["sightings"]
        assert plotter.space.measured(feature.xyz, Origin.UNKNOWN) == pytest.approx(
            feature.vertices, abs=1e-3
        )
    assert plotter.tool.vertices[:, :3].tolist() == content["in_hand"]
    points = project.points.current
    assert (len(points.ids), len(points.measurements)) == (content["points"], content["measurements"])
    assert (points.off, points.rays_off) == ({"tie-1"}, {("tie-2", "east")})
    assert np.all(np.diag(project.scenes.precision.covariance) > 0)
    assert solve(project, stored_settings(project)).y_parallax_px < 0.3
    with closing(project_dem(project)) as dem:
        assert dem.heights_at(*plotter.mark.geographic[:2]) == pytest.approx(plotter.mark.z, abs=40)
    plotter.finish()
    assert len(project.features) == len(content["features"]) + 1
