"""Run as a script, in place of `dvpspot PROJECT`: the real command, with a watcher on its stereo view.

It roams, and prints as JSON what that cost. Its last argument is `timed`; or `patient`, to take the same way
in long steps and wait at each for all that the view reads, which leaves the way in the cache.
"""

import json
import os
import sys
import threading
import time

ROAMING_S, _SPEED_PX, _RADIUS_PX = 20.0, 800, 2500
IS_PATIENT = sys.argv.pop() == "patient"


def watch(window):
    import numpy as np
    from PyQt6.QtCore import QTimer

    from benchmarks.harness import peak_memory_gb
    from dvpspot.imagery import precedence
    from dvpspot.imagery.raster import Raster
    from dvpspot.sensors import rpc_kernels

    viewport, read, draw = window.viewport, Raster._read, type(window.viewport).paintGL
    frames, reads, roamed_s, heading, drawn = [], [], 0.0, 0.0, (0.0, 0.0)
    swapped = None

    def now():
        return np.array([time.perf_counter(), time.thread_time()])

    def counted(*arguments, **keywords):
        reads.append(threading.current_thread() is threading.main_thread())
        return read(*arguments, **keywords)

    def timed(self):
        nonlocal drawn
        draw(self)
        drawn = now()

    def painted():
        """Our own time runs from one frame's showing until the next is handed to the driver."""
        nonlocal swapped
        if swapped is not None:
            frames.append([time.perf_counter() - swapped[0], *(drawn - swapped), viewport.complete])
        if swapped is not None or settled():
            swapped = now()
            QTimer.singleShot(0, lambda: roam(min(frames[-1][0], 0.1) if frames else 0.01))

    def settled():
        """The start is over: `starting` times that."""
        idle = viewport.plotter and viewport.complete and window.jobs.idle and not precedence._readers
        idle = idle and rpc_kernels.to_image.is_loaded and rpc_kernels.to_ground.is_loaded
        if not idle and not IS_PATIENT:
            QTimer.singleShot(100, viewport.update)
        return idle

    def patiently():
        if settled():
            roam(0.25)
        QTimer.singleShot(50, patiently)

    def roam(step_s):
        """A circle on the ground, zooming out to 1:8 and back on the way."""
        nonlocal roamed_s, heading
        if (roamed_s := roamed_s + step_s) >= ROAMING_S:
            finish()
        plotter = viewport.plotter
        heading += (turn := _SPEED_PX * step_s / plotter.view.zoom / _RADIUS_PX)
        along = heading - turn / 2
        plotter.move_by(_SPEED_PX * step_s * np.array([np.cos(along), np.sin(along)]))
        plotter.raise_by(4 * step_s * np.cos(roamed_s))
        plotter.set_zoom(8 ** -(np.sin(np.pi * roamed_s / ROAMING_S) ** 8))
        if IS_PATIENT:
            viewport.repaint()

    def finish():
        gaps, own, processor, sharp = np.transpose(frames or [[0.0] * 4])
        figures = {
            "median_s": np.median(gaps),
            "worst_s": gaps.max(),
            "own_s": own.max(),
            "frames": len(gaps),
        }
        figures |= {"processor_s": processor.max(), "sharp": sharp.mean(), "peak_gb": peak_memory_gb()}
        print(json.dumps(figures | {"reads_on_interface_thread": sum(reads)}), flush=True)
        os._exit(0)

    sys.excepthook = lambda *error: (sys.__excepthook__(*error), os._exit(1))
    Raster._read = counted
    if IS_PATIENT:
        patiently()
    else:
        viewport.frameSwapped.connect(painted)
        viewport.paintGL = lambda: timed(viewport)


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
