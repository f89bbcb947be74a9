"""For check-wheel and check-windows: the installed window must show a project in stereo, with its icons."""

import sys
import time
from pathlib import Path

import dvpspot
from dvpspot.gui.main_window import MainWindow
from dvpspot.gui.preferences import Preferences
from dvpspot.render.context import application

assert "site-packages" in dvpspot.__file__
qt = application()
window = MainWindow(Preferences())
window.show()
window.open_project(Path(sys.argv[1]))
deadline = time.monotonic() + 120
while not (window.session and window.viewport.complete):
    assert time.monotonic() < deadline, "no picture came"
    qt.processEvents()
picture = window.viewport.grabFramebuffer()
row = {picture.pixel(x, picture.height() // 2) for x in range(picture.width())}
assert len(row) > 100 and not window.commands["drop"].icon().pixmap(22).isNull()
for path in sys.argv[2:]:  # to look at
    window.grab().save(path)
window.close()
