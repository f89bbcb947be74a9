"""Run as a script, in place of `dvpspot PROJECT`: the real command, with a watcher on its stereo view.

It prints, as JSON, when the first sharp stereo picture was painted. If DVPSPOT_BENCHMARK_ON is set, it then
drops the mark, and roams until the sensor model's machine code has come. If DVPSPOT_BENCHMARK_CLOSES is, the
project's place is remembered, as when an operator closes it.
"""

import json
import os
import sys
import time
from itertools import pairwise

figures, frames = {}, []


def watch(window):
    from PyQt6.QtCore import QTimer

    from dvpspot.sensors import rpc_kernels

    viewport = window.viewport

    def painted():
        if not frames and not (viewport.plotter and viewport.complete):
            return
        frames.append(time.time())
        if len(frames) == 1:
            figures.update(first_picture=frames[0], processor_s=time.process_time())
            assert "numba" not in sys.modules, "the first picture waited for numba"
            if "DVPSPOT_BENCHMARK_ON" not in os.environ:
                leave()
            window.commands["drop"].trigger()
        elif rpc_kernels.to_image.is_loaded and rpc_kernels.to_ground.is_loaded:
            gaps = sorted(later - earlier for earlier, later in pairwise(frames))
            figures.update(worst_s=gaps[-1], median_s=gaps[len(gaps) // 2], loaded_s=frames[-1] - frames[0])
            leave()
        QTimer.singleShot(15, lambda: viewport.plotter.move_by((2.0, 0.0)))

    def leave():
        if "DVPSPOT_BENCHMARK_CLOSES" in os.environ:
            window.session.closing.emit()
        print(json.dumps(figures), flush=True)
        os._exit(0)

    sys.excepthook = lambda *error: (sys.__excepthook__(*error), os._exit(1))
    viewport.frameSwapped.connect(painted)


def main():
    from dvpspot import cli
    from dvpspot.cli import group

    def watched(project):
        from dvpspot.gui import app

        app.report_errors_in = watch
        app.run(project)

    group.open_plotter.callback = watched
    cli.main()


if __name__ == "__main__":
    main()
