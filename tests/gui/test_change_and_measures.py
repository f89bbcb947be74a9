import numpy as np
import pytest
import rasterio
import shapely
from PyQt6.QtCore import QPoint, Qt

from dvpspot.features.feature import Feature, unmeasured
from dvpspot.gui.dialogs.simulation import SimulationDialog
from dvpspot.gui.parts.measures import SectionPanel
from dvpspot.operations.project_dem import TERRAIN, set_project_dem
from dvpspot.simulation.town.scenes import TownSpec, TownView


def give(operator, command):
    operator.session.actions[command].trigger()
    operator.wait()


def test_the_mark_drives_to_each_change_where_this_project_has_it(operator, town, later_town, tmp_path):
    with rasterio.open(town.truth("dem")) as file:
        moved = rasterio.Affine.translation(12, -7) * file.transform * rasterio.Affine.scale(4)
        z = file.read(1, out_shape=(file.height // 4, file.width // 4))
        with rasterio.open(tmp_path / "old.tif", "w", "GTiff", *z.shape, 1, file.crs, moved, z.dtype) as old:
            old.write(z + 5, 1)
    plotter = operator.open(later_town.copy_to(tmp_path)).plotter
    set_project_dem(plotter.project, later_town.truth("dem"))
    give(operator, "change")
    dialog = operator.dialog()
    operator.push(dialog.button)
    assert "other date" in dialog.fault.text()
    operator.type(dialog.fields["before"].edit, str(tmp_path / "old.tif"))
    operator.push(dialog.button)
    operator.dismiss_notes()
    places = operator.session.docks["Changes"].widget().places
    new = [each for each in later_town.buildings if each["fate"] == "new"]
    middle = town.buildings[0]["outline"].centroid
    new = min(new, key=lambda each: each["outline"].distance(middle))
    row = min(
        range(len(places)), key=lambda i: abs(float(places[i].cells[4].replace(",", "")) - new["volume_m3"])
    )
    operator.session.docks["Changes"].widget().point_at(row - 1)
    give(operator, "next_change")
    x, y, z = plotter.mark.xyz
    assert new["outline"].contains(shapely.Point(x, y)) and new["eave_z"] - 1 < z < new["ridge_z"] + 1
    drawn = np.vstack([batch.vertices[:, :3] for each in plotter.decorations for batch in each()])
    assert shapely.distance(new["outline"].exterior, shapely.points(plotter.space.to_ground(drawn))).max() < 2


def test_a_volume_and_a_cross_section_of_the_selection(operator, qtbot, town, town_copy):
    plotter = operator.open(town_copy).plotter
    set_project_dem(plotter.project, town.truth("dem"))
    set_project_dem(plotter.project, town.truth("terrain"), kind=TERRAIN)
    give(operator, "volume")
    assert "Select the polygon" in operator.message
    tower = town.buildings[0]
    outline = Feature.from_shape("building", shapely.force_3d(tower["outline"].buffer(0.3, 1), 120))
    x, y = tower["outline"].centroid.coords[0][:2]
    road = Feature("road", "line", unmeasured(np.array([[x - 60, y, 120], [x + 60, y, 125]])))
    plotter.project.features.edit("add", add=[outline, road])
    plotter.selection.set(list(plotter.project.features)[:1])
    give(operator, "volume")
    operator.dialog().base.setCurrentText("The terrain")
    operator.push(operator.dialog().button)
    assert float(operator.message.split()[1].replace(",", "")) == pytest.approx(tower["volume_m3"], rel=0.01)
    operator.dismiss_notes()

    plotter.selection.set(list(plotter.project.features)[1:])
    give(operator, "cross_section")
    panel = operator.session.window.findChild(SectionPanel)
    panel.plot.draw()
    assert [line.get_label() for line in panel.plot.axes.lines[:3]] == ["Surface", "Terrain", "Line"]
    across = panel.plot.axes.transData.transform((60, 0))[0] / panel.plot.devicePixelRatioF()
    qtbot.mouseClick(panel.plot, Qt.MouseButton.LeftButton, pos=QPoint(round(across), 50))
    operator.wait()
    assert plotter.mark.xyz == pytest.approx((x, y, tower["eave_z"]), abs=0.3)
    qtbot.wait(500)
    panel._save()
    operator.push(operator.dialog().button)
    header = town_copy.with_name("demo-section.csv").read_text().splitlines()[0]
    assert header == "distance_m,x,y,surface_z,terrain_z,line_z"


def test_the_simulation_dialog_makes_a_town(qtbot):
    sources = []
    dialog = SimulationDialog(None, sources.append)
    qtbot.addWidget(dialog)
    dialog.sensor.setCurrentText("A town at 0.5 m")
    dialog.later.setChecked(True)
    dialog.submit()
    views = (TownView(26.2), TownView(-10.4, day=5))
    assert sources[0].args[1] == TownSpec(views=views, seed=10, later=True)
