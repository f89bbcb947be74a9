"""Control from a reference, through the real window."""

import pytest
import rasterio
from PyQt6.QtCore import QPoint, QPointF, Qt
from PyQt6.QtTest import QTest

from dvpspot.gui.orienting.magnifiers import Magnifiers


@pytest.mark.slow
def test_control_is_found_then_picked_by_hand(operator, block_project, data):
    ortho, dem = data / "spot-block/reference-ortho.tif", data / "spot-block/reference-dem.tif"
    operator.open(block_project)
    operator.session.actions["find_control"].trigger()
    operator.wait()
    dialog = operator.dialog()
    dialog.button.click()
    assert "Name both" in dialog.fault.text()
    dialog.ortho.edit.setText(str(ortho))
    dialog.dem.edit.setText(str(dem))
    dialog.count.setValue(10)
    dialog.button.click()
    operator.wait()
    assert operator.session.project.scenes.orientation["counts"]["control"] >= 10

    operator.dismiss_notes()
    operator.window.close_project()
    operator.open(block_project)
    operator.window.resize(1366, 768)
    operator.press("F4")
    workspace, loupe = (
        operator.plotter.tool.workspace,
        operator.window.findChild(Magnifiers).reference.magnifier,
    )
    workspace.select("ref-2")
    operator.wait()
    assert loupe.isVisible() and operator.window.width() == 1366
    assert loupe.visibleRegion().boundingRect() == loupe.rect()
    with rasterio.open(ortho) as image, rasterio.open(dem) as heights:
        found = workspace.points.ground["ref-2"]
        assert image.xy(*loupe.centre[::-1]) == pytest.approx((found.x, found.y), abs=0.01)
        operator.press("Ins")
        spot = QPoint(30, 40)
        x, y = image.xy(*loupe.to_pixel(QPointF(spot))[::-1])
        QTest.mouseClick(loupe, Qt.MouseButton.LeftButton, pos=spot)
        operator.wait()
        picked = workspace.points.ground["P1"]
        assert (picked.x, picked.y) == pytest.approx((x, y), abs=0.01)
        assert picked.z == pytest.approx(next(heights.sample([(x, y)]))[0], abs=10)
    assert operator.plotter.mark.xyz == pytest.approx((x, y, picked.z), abs=0.1)
    operator.press("Ctrl+Z")
    assert "P1" not in workspace.points.ground and not operator.complaints
