from dataclasses import replace

import numpy as np
import pytest
import rasterio

import dvpspot
from dvpspot.features.feature import Feature, Origin, unmeasured
from dvpspot.gui.dialogs.outdated import OutdatedQuestion
from dvpspot.gui.parts.feature_moving import OutdatedList


@pytest.mark.slow
def test_the_window_shows_asks_and_brings_up_to_date(operator, demo_copy, qtbot):
    dem = demo_copy.with_name("dem.tif")
    with dvpspot.Project.open(demo_copy) as project:
        points = project._store.points
        x, y = np.median([(each.x, each.y) for each in points.current.ground.values()], axis=0)
        project.dem(dem, bounds=(x - 600, y - 600, x + 600, y + 600), fill=True)
        raised = [replace(each, z=each.z + 10) for each in points.current.ground.values()]
        points.edit("raise", points.current.adding(raised))
        project.orient()
    with rasterio.open(dem) as file:
        before = file.read(1)

    def badge():
        return [each for each in operator.window.messages.badges if each.startswith("OUT OF DATE")]

    operator.open(demo_copy)
    qtbot.waitUntil(lambda: bool(badge()), timeout=30_000)
    operator.session.actions["outdated"].trigger()
    assert operator.window.findChild(OutdatedList).table.topLevelItem(0).text(0) == "dem.tif"

    operator.press("Shift+F")
    operator.push(operator.dialog().cancel)
    assert not operator.session.actions["follow_dem"].isChecked()

    features = operator.plotter.project.features
    held = Feature("spot_height", "point", unmeasured(np.array([[x, y, 0.0]]), Origin.HELD))
    operator.plotter.selection.set(keys := features.edit("add", add=[held]))
    for answer, origin in (("cancel", Origin.HELD), ("go_on", Origin.DRAPED)):
        operator.session.actions["drape"].trigger()
        operator.wait()
        operator.push(getattr(operator.dialog(), answer))
        assert features[keys[0]].origins[0] == origin

    operator.session.actions["contours"].trigger()
    form = operator.dialog()
    operator.push(form.button)
    assert isinstance(operator.dialog(), OutdatedQuestion) and "dem.tif" in operator.dialog().text()
    operator.push(operator.dialog().cancel)
    assert operator.dialog() is form and not (output := form.file.path).exists()
    operator.push(form.button)
    operator.push(operator.dialog().renew)
    assert output.exists() and not any("Out of date" in each for each in operator.complaints)
    with rasterio.open(dem) as file:
        assert 9 < np.nanmedian(file.read(1) - before) < 11
    qtbot.waitUntil(lambda: not badge(), timeout=30_000)
