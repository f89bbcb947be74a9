"""A scripted operator who maps a block through the window, by hand or with drafts.

What a person would see in stereo it takes from the labels, with the heights of the project's surface.
"""

from collections import Counter

import numpy as np
import shapely
from PyQt6.QtCore import QMimeData, QPointF, Qt, QUrl
from PyQt6.QtGui import QDragEnterEvent, QDropEvent
from PyQt6.QtWidgets import QApplication
from turkey_block import SCENES

from dvpspot.features.drafts import is_draft
from dvpspot.operations.project_dem import SURFACE, TERRAIN, project_dem
from dvpspot.orientation.pair import Eye

# What passes, either way: a building's walls and eaves, and a street's middle.
WALLS_M, EAVES_M, STREET_M = 2.0, 2.0, 3.0
_POINTING_M = 0.8  # half a pixel of parallax: further off, the operator turns the wheel
_ZOOM = 2.0
_ROOF_KEYS = {"flat": "Ctrl+Shift+L", "hipped": "Ctrl+Shift+G"}


def set_up(desk, scenes, path):
    """From an empty window to an oriented project with its surface and its terrain."""
    desk.keys("Ctrl+N")
    files, dialog = QMimeData(), desk.dialog()
    files.setUrls([QUrl.fromLocalFile(str(scenes / f"{name}.tif")) for name in SCENES])
    how = Qt.DropAction.CopyAction, files, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    QApplication.sendEvent(dialog, QDragEnterEvent(dialog.rect().center(), *how))
    QApplication.sendEvent(dialog, QDropEvent(QPointF(dialog.rect().center()), *how))
    desk.wait()
    desk.type(dialog.file.edit, path)
    desk.push(dialog.button)
    for keys in (["Ctrl+T"], ["F5"], ["F4", "Ctrl+D", "Return"]):
        desk.keys(*keys)
        desk.dismiss_notes()
    desk.choose("dtm")
    desk.keys("Return")
    desk.dismiss_notes()


def deliver(desk, folder, title):
    """Gives the CityJSON and the sheet."""
    city, sheet = folder / "block.city.json", folder / "block.pdf"
    desk.keys("Ctrl+E")
    desk.type(desk.dialog().file.edit, city)
    desk.keys("Return")
    desk.dismiss_notes()
    desk.press("Ctrl+A")
    desk.choose("mapsheet")
    desk.write(title)
    _tab_to(desk, desk.dialog().fields["bounds"])
    desk.keys("Down", "Down")
    _tab_to(desk, desk.dialog().fields["interval"])
    desk.write("2")  # one pair gives no better
    desk.type(desk.dialog().file.edit, sheet)
    desk.keys("Return")
    return city, sheet


def _tab_to(desk, field):
    for _ in range(20):
        if field.window().focusWidget() is field:
            return
        desk.keys("Tab")
    raise AssertionError("Tab does not reach that field.")


class Mapper:
    def __init__(self, desk, buildings, streets):
        self.desk, self.plotter, self.features = desk, desk.plotter, desk.session.project.features
        self.buildings, self.streets, self.fates = buildings, streets, Counter()
        self._eaves = [self._eaves_of(each) for each in buildings]
        self._judged = set()
        desk.viewport.setFocus()
        desk.keys("F8")

    # What the operator sees

    def _placed(self, pixels, heights_m):
        pair = self.plotter.view.pair
        return pair.to_model(Eye(pair.names.index(SCENES[1])), np.array(pixels, float), heights_m)

    def _heights_m(self, pixels, kind):
        """Where those lines of sight meet a DEM, from above."""
        dem, pair = project_dem(self.plotter.project, kind), self.plotter.view.pair
        trials = np.arange(800, 600, -0.25)
        points = self._placed(np.repeat(pixels, len(trials), axis=0), np.tile(trials, len(pixels)))
        under = points[:, 2] <= dem.heights_at(*pair.frame.to_geographic(points)[:, :2].T)
        return trials[under.reshape(len(pixels), -1).argmax(axis=1)]

    def _eaves_of(self, building):
        rim = shapely.Polygon(building.corners).buffer(-5).exterior.segmentize(6)
        height_m = np.median(self._heights_m(shapely.get_coordinates(rim), SURFACE))
        return self.plotter.space.to_ground(self._placed(building.corners, height_m))

    def _centre_line(self, street):
        return self.plotter.space.to_ground(
            self._placed(street.bends, self._heights_m(street.bends, TERRAIN))
        )

    def _which(self, feature):
        """The number of the building that it is mostly on."""
        shape = feature.shape()
        shared = [(shape & shapely.Polygon(each)).area / shapely.Polygon(each).area for each in self._eaves]
        return int(np.argmax(shared)) if max(shared) > 0.5 else None

    def _outline_passes(self, feature, number):
        eaves = self._eaves[number]
        off_m = shapely.hausdorff_distance(feature.shape().boundary, shapely.LinearRing(eaves), 0.1)
        return off_m <= WALLS_M and abs(np.median(feature.xyz[:, 2]) - eaves[0, 2]) <= EAVES_M

    def faults(self):
        """The buildings that the map lacks or has wrong, and whatever else is in it."""
        mapped = [(self._which(each), each) for each in self.features.values() if each.code == "building"]
        good = {
            number
            for number, each in mapped
            if number is not None
            and self._outline_passes(each, number)
            and each.attributes.get("roof_form") in self.buildings[number].roofs
            and each.attributes.get("use") == self.buildings[number].use
            and not is_draft(each)
        }
        return [f"building {n}" for n in range(len(self.buildings)) if n not in good] + ["one too many"] * (
            len(mapped) - len(self.buildings)
        )

    # Streets

    def map_streets(self, drafting):
        desk = self.desk
        desk.zoom_to(1.0)  # most of the block is in view
        desk.keys("1", "Ctrl+Shift+F")
        for number, street in enumerate(self.streets):
            line = self._centre_line(street)
            line = min(line, line[::-1], key=lambda way: np.hypot(*(way[0] - self.plotter.mark.xyz)[:2]))
            self._click_along(line[:1])
            if drafting and len(line) > 2 and self._is_proposed(line):
                desk.press_button()
            else:
                self._manner("straight")
                self._click_along(line[1:])
            desk.keys("Return", "Tab")
            desk.write(street.name)
            desk.keys(*["Tab", "P"] * (number == 0), "Return")  # paved, which is then carried
        desk.keys("Ctrl+Shift+F")

    def _manner(self, wanted):
        if self.plotter.tool.in_hand.line.manner != wanted:
            self.desk.keys("Y")

    def _click_along(self, line, within_m=None):
        for xyz in line:
            self.desk.move_to(xyz, within_m)
            self.desk.press_button()

    def _is_proposed(self, line):
        """Whether the line that is shown, with the mark at the street's far end, keeps to the street."""
        self._manner("follow")
        self.desk.move_to(line[-1])
        shown = self.plotter.tool.wire._last[1]
        passes = (
            not isinstance(shown, str)
            and shapely.hausdorff_distance(
                shapely.LineString(self.plotter.space.to_ground(shown.points)), shapely.LineString(line)
            )
            <= STREET_M
        )
        self.fates["streets followed" if passes else "streets not found"] += 1
        return passes

    # Buildings

    def draw_buildings(self):
        """Those that the map lacks. Three corners make a rectangle, and the roof's key ends the outline."""
        desk, mapped = self.desk, {self._which(each) for each in self.features.values() if each.solid}
        left = [number for number in range(len(self.buildings)) if number not in mapped]
        if left:
            desk.zoom_to(_ZOOM)
            desk.keys("7")
        while left:
            number = min(left, key=lambda n: np.hypot(*(self._eaves[n][0] - self.plotter.mark.xyz)[:2]))
            left.remove(number)
            eaves = self._eaves[number]
            self._click_along(eaves[:3] if len(eaves) == 4 else eaves, _POINTING_M)
            self._roof(number)
            self._use(number)
            self.fates["drawn by hand"] += 1

    def _roof(self, number):
        form = self.buildings[number].roofs[0]
        if form != "flat":
            middle = shapely.Polygon(self.buildings[number].corners).centroid.coords
            ridge = self.plotter.space.to_ground(self._placed(middle, self._heights_m(middle, SURFACE)))[0]
            self.desk.move_to(ridge, _POINTING_M)
        self.desk.keys(_ROOF_KEYS[form])
        if self.plotter.tool.is_engaged:  # it asks for a ridge that is too low to tell from the eaves
            self.desk.press_button()

    def _use(self, number):
        """In the form, if the value that is carried over is not the one."""
        use = self.buildings[number].use
        if self.plotter.capture.starting_values("building").get("use") != use:
            self.desk.keys("Tab")
            while QApplication.focusWidget().accessibleName() != "use":
                self.desk.keys("Tab")
            self.desk.keys(use[0].upper(), "Return")

    def draft_buildings(self):
        """Of all that lie among the streets."""
        desk = self.desk
        desk.keys("Ctrl+A", "Ctrl+B", "Down", "Down")
        _tab_to(desk, desk.dialog().fields["min_area"])
        desk.write("150")  # there are no houses in this block
        desk.keys("Return")
        desk.dismiss_notes()
        self._judge_all()

    def click_roofs(self):
        """Of the buildings of which there has been no draft."""
        for number in sorted({*range(len(self.buildings))} - self._judged):
            if not self.desk.session.actions["draft_building"].isChecked():
                self.desk.zoom_to(1.0)
                self.desk.keys("U")
            self._click_along([self._eaves[number].mean(axis=0)])
            self.fates["clicked on"] += 1
            self._judge_all()

    def _judge_all(self):
        while keys := [key for key in self.plotter.selection.keys if is_draft(self.features[key])]:
            self.judge(*keys)

    def judge(self, key):
        number, fate = self._which(self.features[key]), "accepted as drafted"
        self._judged.add(number)
        if number is None:
            fate = "dropped: no building of the block"
        elif not self._outline_passes(self.features[key], number):
            fate = "adjusted" if self._adjusted(key, number) else "dropped: wrong outline"
        if fate.startswith("dropped"):
            self.desk.keys("Shift+Z")
        else:
            if self.features[key].attributes["roof_form"] not in self.buildings[number].roofs:
                self._roof(number)
                fate = "adjusted"
            self._use(number)
            self.desk.keys("Z")
        self.fates[fate] += 1

    def _adjusted(self, key, number):
        """Its eaves are brought to their height; then its worst corner to its place, up to three times."""
        eaves = self._eaves[number]
        if abs(self.plotter.mark.z - eaves[0, 2]) > EAVES_M:
            self.desk.turn_to(eaves[0, 2])
            self.desk.keys("Shift+U")
        for _ in range(3 * (len(self.features[key].xyz) == len(eaves))):
            gaps_m = np.linalg.norm((self.features[key].xyz[:, None] - eaves)[..., :2], axis=2).min(axis=0)
            if gaps_m.max() <= WALLS_M:
                break
            self.desk.move_to(eaves[gaps_m.argmax()])
            self.desk.keys("Shift+U")
        return self._outline_passes(self.features[key], number)
