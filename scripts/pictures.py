"""Makes the guides' pictures from the simulated demo. A scripted operator works the real window.

    xvfb-run -a -s "-screen 0 1600x1000x24" .venv/bin/python scripts/pictures.py

The map sheet's picture needs poppler's `pdftoppm`.
"""

import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import fiona
from PIL import Image
from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest
from shapely.geometry import Point, shape

from dvpspot.gui.main_window import MainWindow
from dvpspot.gui.preferences import Preferences
from dvpspot.render.context import application

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from operator_desk import Operator  # noqa: E402

TOWN, HILLSIDE = (311900, 5485300), Point(313500, 5484000)


class Patience:
    """All that the operator needs of pytest-qt."""

    def waitUntil(self, condition, timeout=5000):
        for _ in range(timeout // 20):
            if condition():
                return
            QTest.qWait(20)
        raise TimeoutError("The window did not get there.")


def run(line):
    subprocess.run([Path(sys.executable).with_name("dvpspot"), *line.split()], check=True)


def keep(image, name, width=1100):
    image = image.convert("RGB")
    image.thumbnail((width, width), Image.Resampling.LANCZOS)
    image.save(ROOT / "docs/images" / f"{name}.jpg", quality=72, optimize=True)


def photograph(operator, name, width=1100):
    operator.picture()  # waits for the tiles
    line = operator.window.messages.line
    operator.qtbot.waitUntil(lambda: not line.font().bold(), 20_000)  # for the hint to replace a message
    QTest.qWait(1500)  # and for the panels, which fill on timers
    operator.window.grab().save("window.png")
    keep(Image.open("window.png"), name, width)


def choose(operator, command):
    operator.window.commands[command].trigger()
    operator.wait()


def products():
    run("perspective demo.gpkg -o view.png --size 1100x620")
    run("mapsheet demo.gpkg -o sheet.pdf --paper A4 --title Valley")
    subprocess.run(["pdftoppm", "-png", "-singlefile", "-r", "120", "sheet.pdf", "sheet"], check=True)
    keep(Image.open("view.png"), "perspective")
    keep(Image.open("sheet.png"), "sheet")


def road_vertices():
    """A stretch of the true road that passes nearest to HILLSIDE."""
    with fiona.open("truth/features.gpkg", layer="road") as layer:
        roads = [shape(feature.geometry) for feature in layer]
    road = min((each for each in roads if each.length > 2500), key=HILLSIDE.distance)
    start_m = min(road.project(HILLSIDE), road.length - 1500)
    return [road.interpolate(start_m + along_m).coords[0] for along_m in range(0, 1500, 150)]


def screenshots():
    window = MainWindow(Preferences(Path("preferences.json")))
    window.setWindowState(Qt.WindowState.WindowNoState)
    window.setGeometry(0, 0, 1366, 800)
    window.show()
    operator = Operator(Patience(), window).open(Path("whole/demo.gpkg").resolve())
    photograph(operator, "plotter", window.width())

    operator.open(Path("demo.gpkg").resolve()).press("F4", "N", "N", "N")
    photograph(operator, "orienting")
    operator.press("F4", "End", "+", "+", "+", "F", "1")
    for vertex in road_vertices():
        operator.go_to(*vertex)
        operator.press("Space")
    operator.drag(-12, 0)
    photograph(operator, "digitizing")
    operator.press("Esc", "Esc", "F", "-")

    choose(operator, "dem_contours")
    photograph(operator, "terrain")
    choose(operator, "dem_contours")

    run("import demo.gpkg truth/features.gpkg")  # the window takes up what another program writes
    operator.go_to(*TOWN)
    operator.press("B", "F6")
    photograph(operator, "revising")
    operator.press("F6", "Ctrl+E")
    dialog = operator.dialog()
    operator.type(dialog.file.edit, "map.gpkg")
    dialog.grab().save("dialog.png")
    keep(Image.open("dialog.png"), "export")
    dialog.reject()

    choose(operator, "assess_heights")
    dialog = operator.dialog()
    operator.type(dialog.measured.edit, "dem.tif")
    operator.type(dialog.reference.edit, "truth/dem.tif")
    operator.push(dialog.button)
    operator.press("Shift+F3")
    photograph(operator, "accuracy")
    window.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        run("demo --no-gui --dir whole")  # as it first opens; a small one does for the rest
        run("demo --no-gui --dir . --size 1000x1000")
        run("dem demo.gpkg -o dem.tif --fill")
        app = application()
        screenshots()
        products()
