"""The cost of a 1920 × 1080 anaglyph frame of the demo pair, with 20,000 vertices in view."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from itertools import count
from pathlib import Path
from unittest.mock import patch

import numpy as np
import rasterio
from rasterio import Affine

from benchmarks._maps import large_map
from benchmarks.harness import DATA, Figure, seconds
from dvpspot import Project, open_model
from dvpspot.demo import make_demo
from dvpspot.features.feature import Feature, unmeasured
from dvpspot.plotter.plotter import Plotter
from dvpspot.plotter.setup import Setup
from dvpspot.project.store import ProjectStore
from dvpspot.render import gl
from dvpspot.render.context import offscreen_context
from dvpspot.render.glyphs import Glyphs
from dvpspot.render.outputs import StereoMode, Surface
from dvpspot.render.renderer import Renderer
from dvpspot.render.snapshot import framebuffer
from dvpspot.render.tile_cache import TileCache

from OpenGL import GL  # isort: skip (dvpspot.render configures it first)

SIZE = (1920, 1080)
_VERTEX = """#version 330 core
out vec2 at;
void main() { at = vec2(gl_VertexID & 1, gl_VertexID >> 1); gl_Position = vec4(2.0 * at - 1.0, 0.0, 1.0); }"""
_FRAGMENT = """#version 330 core
uniform sampler2D left, right; in vec2 at; out vec4 colour;
void main() {
    vec2 p = at * vec2(0.93, 0.52);
    colour = vec4(texture(left, p).r, texture(right, p).rr, 1.0);
}"""


def run(scratch: Path) -> Iterator[Figure]:
    with closing(ProjectStore(make_demo(scratch))) as project, offscreen_context(), framebuffer(*SIZE):
        plotter = Plotter(project, Setup.of(project.scenes.pair()))
        project.features.edit("clear", dict.fromkeys(project.features))
        baseline, frame = ("a bare draw of two textures", 1e3 * _bare_draw_s()), _roaming(plotter)
        yield Figure("A whole frame, no features", 1e3 * seconds(frame, 30), "ms", *baseline)
        project.features.edit("fill", add=_lines(plotter))
        yield Figure("A whole frame, 20,000 vertices", 1e3 * seconds(frame, 30), "ms", *baseline, max_ratio=2)
        yield Figure("Python's part of it, p95", _python_ms(frame), "ms", *baseline, limit=2)
        yield from _labelled(scratch)
        yield from _in_colour(scratch, baseline)
        for title, path in _under_orbits(scratch).items():
            with closing(ProjectStore(path)) as other:
                frame = _roaming(Plotter(other, Setup.of(other.scenes.pair())))
                yield Figure(f"Python's part, {title}, p95", _python_ms(frame), "ms", *baseline, limit=2)


def _in_colour(scratch: Path, baseline: tuple[str, float]) -> Iterator[Figure]:
    images = [DATA / f"pleiades-giza/{name}.tif" for name in ("img1", "img2", "colour1")]
    Project.create(scratch / "bundle.gpkg", images).close()
    with closing(ProjectStore(scratch / "bundle.gpkg")) as project:
        frame = _roaming(Plotter(project, Setup.of(project.scenes.pair())))
        yield Figure("A whole frame, one eye pan-sharpened", 1e3 * seconds(frame, 15), "ms", *baseline)
        yield Figure("Python's part of it, p95", _python_ms(frame), "ms", *baseline)


def _labelled(scratch: Path) -> Iterator[Figure]:
    """The mean over a straight run, since labels are placed on only a few of its frames."""
    Glyphs(1.0).texels("")  # Qt's own first use, which the window has behind it
    with closing(ProjectStore(large_map(scratch))) as project:
        plotter, renderer = Plotter(project, Setup.of(project.scenes.pair())), Renderer(TileCache())

        def frame(wait: bool = True) -> None:
            renderer.draw(plotter.picture(), StereoMode.ANAGLYPH, Surface(*SIZE), wait)
            gl.glFinish()

        def longest_ms() -> float:
            """Of the frames from switching the labels on until all are there."""
            plotter.labels.shown, times = True, []
            while not (times and renderer.complete):
                times.append(seconds(lambda: frame(wait=False), 1, warm_up=False))
            return 1e3 * max(times)

        def run_ms(labels: bool) -> float:
            def there_and_back() -> None:
                for step in (8, -8):
                    for _ in range(10):
                        plotter.move_by((step, 0))
                        frame()

            plotter.labels.shown = labels
            return 1e3 * seconds(there_and_back, 1, warm_up=labels) / 20

        for zoom in (1, 8):
            plotter.view.zoom, plotter.labels.shown = 1 / zoom, False
            plain_ms = 1e3 * seconds(frame, 3)
            title = f"What the first labels add to a frame, at 1:{zoom}"
            yield Figure(title, longest_ms() - plain_ms, "ms", "the frame without them", plain_ms, limit=100)
            title = f"A frame of a million vertices with labels, at 1:{zoom}"
            yield Figure(title, run_ms(True), "ms", "without labels", run_ms(False), max_ratio=1.2)


def _under_orbits(scratch: Path) -> dict[str, Path]:
    """Real pixels under recovered orbits, and a real WorldView-2 pair's metadata over crops of noise."""
    with Project.create(scratch / "recovered.gpkg", sorted(DATA.glob("pleiades-reunion/img*"))) as project:
        project.find_tie_points()
        project.orient(model="orbit-attitude")
    files = [Path(shutil.copy(each, scratch)) for each in sorted(DATA.glob("orbits/wv_mvp_*"))]
    place = (*open_model(files[0]).to_ground(15_000, 12_000, 500), 500)
    noise = np.random.default_rng(0).integers(1, 2000, (1, 3000, 3000), np.uint16)
    for file in files:
        crop = Affine.translation(*np.round(open_model(file).to_image(*place)) - 1500)
        with rasterio.open(
            file.with_suffix(".tif"), "w", "GTiff", 3000, 3000, 1, None, crop, "uint16"
        ) as out:
            out.write(noise)
    Project.create(scratch / "maxar.gpkg", files).close()
    return {"recovered orbits": scratch / "recovered.gpkg", "Maxar's orbits": scratch / "maxar.gpkg"}


def _roaming(plotter: Plotter) -> Callable[[], None]:
    renderer, steps = Renderer(TileCache()), count()

    def frame() -> None:
        turn = next(steps) / 40
        plotter.move_by((3 * np.cos(turn), 3 * np.sin(turn)))
        plotter.raise_by(0.3 * np.cos(turn))
        renderer.draw(plotter.picture(), StereoMode.ANAGLYPH, Surface(*SIZE), wait=True)
        gl.glFinish()

    return frame


def _python_ms(frame: Callable[[], None]) -> float:
    with ExitStack() as stubbed:
        for name in ("glDrawElements", "glDrawArrays", "glClear", "glFlush", "glFinish"):
            stubbed.enter_context(patch.object(gl, name, lambda *arguments: None))
        return 1e3 * np.percentile([seconds(frame, 1, warm_up=False) for _ in range(1000)], 95)


def _lines(plotter: Plotter) -> list[Feature]:
    """A thousand lines of twenty vertices, 4 px apart."""
    random, view = np.random.default_rng(0), plotter.view
    headings = np.cumsum(random.normal(0, 0.3, (1000, 20)), axis=1) + random.uniform(0, 7, (1000, 1))
    screen = random.uniform(-0.4, 0.4, (1000, 1, 2)) * SIZE + np.cumsum(
        4 * np.dstack([np.cos(headings), np.sin(headings)]), axis=1
    )
    xyz = plotter.space.to_ground(np.insert(view.on_plane(screen), 2, view.centre[2], axis=2))
    return [Feature("road", "line", unmeasured(each)) for each in xyz]


def _bare_draw_s() -> float:
    """One quad and one pass, with two 16-bit images sampled bilinearly."""
    from OpenGL.GL.shaders import compileProgram, compileShader

    GL.glBindVertexArray(GL.glGenVertexArrays(1))
    program = compileProgram(
        compileShader(_VERTEX, GL.GL_VERTEX_SHADER), compileShader(_FRAGMENT, GL.GL_FRAGMENT_SHADER)
    )
    GL.glUseProgram(program)
    for unit, name in ((1, "left"), (0, "right")):
        GL.glActiveTexture(GL.GL_TEXTURE0 + unit)
        GL.glBindTexture(GL.GL_TEXTURE_2D, GL.glGenTextures(1))
        pixels = np.random.default_rng(unit).integers(0, 2**16, (2048, 2048), np.uint16)
        GL.glTexImage2D(
            GL.GL_TEXTURE_2D, 0, GL.GL_R16, 2048, 2048, 0, GL.GL_RED, GL.GL_UNSIGNED_SHORT, pixels
        )
        GL.glTexParameteri(GL.GL_TEXTURE_2D, GL.GL_TEXTURE_MIN_FILTER, GL.GL_LINEAR)
        GL.glUniform1i(GL.glGetUniformLocation(program, name), unit)
    GL.glViewport(0, 0, *SIZE)
    return seconds(lambda: (GL.glDrawArrays(GL.GL_TRIANGLE_STRIP, 0, 4), GL.glFinish()), 30)
