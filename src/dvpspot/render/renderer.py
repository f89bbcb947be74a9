"""Draws a picture into the current framebuffer, in any stereo output."""

from typing import Any

from dvpspot.plotter.picture import Picture
from dvpspot.plotter.view import StereoView
from dvpspot.render import gl
from dvpspot.render.image_layer import ImageLayer
from dvpspot.render.label_layer import LabelLayer
from dvpspot.render.mirror import Mirroring
from dvpspot.render.outputs import EyePass, StereoMode, Surface, eye_passes, picture_size
from dvpspot.render.overlay_layer import OverlayLayer
from dvpspot.render.program import Programs
from dvpspot.render.tile_cache import TileCache

_MONO = (StereoMode.LEFT, StereoMode.RIGHT)
_HALO_PX = 1.25  # logical pixels
_LEAN_TERMS = [f"lean[{term}]" for term in range(8)]


class Renderer:
    """Belongs to the OpenGL context that is current when it is made, and goes with it."""

    def __init__(self, tiles: TileCache) -> None:
        programs = Programs()
        self._images, self._overlays = ImageLayer(tiles, programs), OverlayLayer(programs)
        self._labels, self._mirroring = LabelLayer(programs), Mirroring()

    @property
    def complete(self) -> bool:
        """Whether the last frame had all its tiles and labels."""
        return self._images.complete and self._labels.complete

    def draw(self, picture: Picture, mode: StereoMode, surface: Surface, wait: bool = False) -> None:
        """With `wait`, missing tiles are read at once; otherwise they are drawn blurred and asked for."""
        view, passes = picture.view, eye_passes(mode, surface)
        view.size = picture_size(mode, surface)
        scenes, interleaved = [view.scene_for(each.eye) for each in passes], mode is StereoMode.INTERLEAVED
        self._images.prepare(picture, wait)
        self._overlays.prepare(picture.overlays, interleaved, view)
        self._labels.prepare(picture.labels, surface.pixel_ratio, wait)
        with self._mirroring.of(surface):
            if mode is StereoMode.SIDE_BY_SIDE:
                clear()  # an odd width leaves a column between the two
            gl.glEnable(gl.GL_SCISSOR_TEST)  # symbols are not clipped by the viewport
            for eye_pass, scene in zip(passes, scenes, strict=True):
                uniforms = _uniforms(view, eye_pass, surface.pixel_ratio)
                gl.glViewport(*uniforms["viewport"])
                gl.glScissor(*uniforms["viewport"])
                if mode is not StereoMode.ANAGLYPH:
                    self._images.draw([scene], uniforms, interleaved, alone=mode in _MONO)
                elif eye_pass is passes[0]:  # both eyes share every pixel, so one pass over them is enough
                    self._images.draw(scenes, uniforms, interleaved)
                if eye_pass is passes[0]:
                    gl.glFlush()  # a software renderer's threads paint that while this one sets up the lines
                gl.glColorMask(*eye_pass.channels, True)
                self._overlays.draw(uniforms, interleaved, "hairlines", "lines")
                self._labels.draw(uniforms, interleaved)
                self._overlays.draw(uniforms, interleaved, "symbols")  # nothing hides the mark
            gl.glColorMask(True, True, True, True)
            gl.glDisable(gl.GL_SCISSOR_TEST)


def _uniforms(view: StereoView, eye_pass: EyePass, pixel_ratio: float) -> dict[str, Any]:
    width, height = view.size
    lean = view.lean.coefficients[view.scene_for(eye_pass.eye)].tolist()
    return dict(zip(_LEAN_TERMS, map(tuple, lean), strict=True)) | {
        "to_clip": (2 / width, 2 / height),
        "shift": (view.shift_px(eye_pass.eye), 0),
        "skipped_rows": eye_pass.skipped_rows,
        "least_light": eye_pass.least_light,
        "boldness": eye_pass.boldness_px,
        "halo": _HALO_PX * pixel_ratio + eye_pass.boldness_px,
        "viewport": (eye_pass.left_px, 0, width, height),
        "pixel_ratio": pixel_ratio,
        "centre": tuple(view.centre.tolist()),
        "per_metre": 1 / view.metres_per_px,
        "per_reach": 1 / view.lean.reach_m,
    }


def clear() -> None:
    gl.glClearColor(0.0, 0.0, 0.0, 1.0)
    gl.glClear(gl.GL_COLOR_BUFFER_BIT)
