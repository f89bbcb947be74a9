"""The viewport's own picture, without a window."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray

from dvpspot.errors import DvpspotError
from dvpspot.operations.overwriting import guard
from dvpspot.options.bands import read_bands
from dvpspot.options.pictures import SnapshotOptions
from dvpspot.outputs import staged
from dvpspot.plotter.plotter import Plotter
from dvpspot.plotter.setup import Setup
from dvpspot.plotter.view import MAX_ZOOM
from dvpspot.project.store import ProjectStore
from dvpspot.render import gl
from dvpspot.render.context import offscreen_context
from dvpspot.render.objects import delete, new
from dvpspot.render.outputs import StereoMode, Surface, picture_size
from dvpspot.render.renderer import Renderer
from dvpspot.render.tile_cache import TileCache

_MIN_SIDE_PX, _MAX_SIDE_PX = 16, 8192
_MIN_ZOOM = 0.001


@contextmanager
def framebuffer(width: int, height: int) -> Iterator[None]:
    """Draw into memory, in the current context."""
    limit = min(_MAX_SIDE_PX, gl.integer("glGetIntegerv", gl.GL_MAX_RENDERBUFFER_SIZE))
    if max(width, height) > limit:
        raise DvpspotError(f"A picture of {width}x{height} is too large: the limit is {limit} pixels a side.")
    frame, colour = new("Framebuffers"), new("Renderbuffers")
    gl.glBindRenderbuffer(gl.GL_RENDERBUFFER, colour)
    gl.glRenderbufferStorage(gl.GL_RENDERBUFFER, gl.GL_RGBA8, width, height)
    gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, frame)
    gl.glFramebufferRenderbuffer(gl.GL_FRAMEBUFFER, gl.GL_COLOR_ATTACHMENT0, gl.GL_RENDERBUFFER, colour)
    try:
        yield
    finally:
        delete("Framebuffers", frame)
        delete("Renderbuffers", colour)


def read_pixels(width: int, height: int) -> NDArray[np.uint8]:
    """The current framebuffer as RGB, top row first."""
    rgba = np.empty((height, width, 4), np.uint8)
    gl.glReadPixels(0, 0, width, height, gl.GL_RGBA, gl.GL_UNSIGNED_BYTE, gl.pointer(rgba))
    return rgba[::-1, :, :3].copy()


def snapshot(
    plotter: Plotter, mode: StereoMode, size: tuple[int, int], overlays: bool = True
) -> NDArray[np.uint8]:
    surface = Surface(*size)
    plotter.view.size = picture_size(mode, surface)
    with offscreen_context(), framebuffer(*size):
        Renderer(TileCache()).draw(plotter.picture(overlays), mode, surface, wait=True)
        return read_pixels(*size)


def write_png(path: Path, rgb: NDArray[np.uint8]) -> None:
    with staged(path) as scratch:
        scratch.write_bytes(cv2.imencode(".png", rgb[..., ::-1])[1].tobytes())


def save_snapshot(
    project: ProjectStore, options: SnapshotOptions
) -> tuple[tuple[float, float, float], list[str]]:
    """Gives the mark's place, and why a scene is not in the colours asked for."""
    path, size, zoom, bands = options.output, options.size, options.zoom, read_bands(options.bands)
    if path.suffix.lower() != ".png":
        raise DvpspotError(f"{path} must end in .png: a snapshot is a PNG picture.")
    if min(size) < _MIN_SIDE_PX:
        raise DvpspotError(
            f"A picture of {size[0]}x{size[1]} is too small: it needs {_MIN_SIDE_PX} pixels a side."
        )
    if not _MIN_ZOOM <= zoom <= MAX_ZOOM:
        raise DvpspotError(f"The zoom must be from {_MIN_ZOOM:g} to {MAX_ZOOM:g}, not {zoom:g}.")
    guard(project, path)
    plotter = Plotter(project, Setup.of(project.scenes.pair(options.pair)))
    if options.at is not None:
        plotter.set_y_parallax(0.0)  # so that each eye is centred on the very pixel that its model gives
        plotter.go_to(*options.at)
    plotter.view.zoom = zoom
    with closing(plotter.colours) as colours:
        colours.check(bands)
        colours.choose(bands)
        rgb = snapshot(plotter, StereoMode(options.mode), size, options.overlay)
    write_png(path, rgb)
    x, y, z = plotter.mark.xyz.tolist()
    return (x, y, z), colours.notes
