"""The two scenes' raw pixels, placed on the screen by one mesh."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from OpenGL import GL

from dvpspot.arrays import Floats
from dvpspot.imagery.raster import Raster
from dvpspot.orientation.pair import Eye
from dvpspot.plotter.picture import Picture
from dvpspot.plotter.tone import Tone
from dvpspot.render.program import Programs, VertexArray
from dvpspot.render.tile_cache import TileCache, full_scale
from dvpspot.render.tile_window import TileWindow

_MAX_TEXELS_PER_PX = 1.5  # beyond this, bilinear sampling would skip pixels
_MAGNIFIED_BELOW = 0.75


class ImageLayer:
    def __init__(self, cache: TileCache, programs: Programs) -> None:
        self._images = [_Image(cache) for _ in Eye]
        self._programs = programs
        self._vertices = VertexArray(2, 4)
        self._indices = GL.glGenBuffers(1)
        self._grid = (0, 0)

    @property
    def complete(self) -> bool:
        return all(image.tiles.complete for image in self._images)

    def prepare(self, picture: Picture, wait: bool) -> None:
        mesh = picture.view.mesh()
        rows, cols = mesh.nodes.shape[:2]
        vertices = np.empty((rows, cols, 3, 2), np.float32)
        vertices[:, :, 0] = mesh.nodes
        for eye, image in zip(Eye, self._images, strict=True):
            raster, tone = picture.view.pair.scenes[eye].raster, picture.tones[eye]
            vertices[:, :, 1 + eye] = image.texels(raster, mesh.nodes, mesh.pixels[eye], tone, wait)
        self._vertices.fill(vertices)
        self._triangulate(rows, cols)

    def draw(self, scenes: Sequence[Eye], uniforms: dict[str, Any], interleaved: bool) -> None:
        """One scene; or two at once, the first in red and the second in cyan."""
        images = [self._images[scene] for scene in scenes]
        program = self._programs.get(
            "image.vert",
            "image.frag",
            ANAGLYPH=len(scenes) > 1,
            INTERLEAVED=interleaved,
            MAGNIFIED=any(image.magnified for image in images),
            EDGE_IN_VIEW=any(image.edge_in_view for image in images),
            FIRST_IN_COLOUR=images[0].in_colour,
            SECOND_IN_COLOUR=images[-1].in_colour,
        )
        own = {
            f"scenes[{unit}].{name}": value
            for unit, image in enumerate(images)
            for name, value in image.uniforms.items()
        }
        program.use(uniforms | own | {"first": scenes[0], "second_tiles": 1})
        for unit in reversed(range(len(images))):
            GL.glActiveTexture(GL.GL_TEXTURE0 + unit)
            images[unit].tiles.bind()
        self._vertices.bind()
        rows, cols = self._grid
        GL.glDrawElements(GL.GL_TRIANGLES, 6 * (rows - 1) * (cols - 1), GL.GL_UNSIGNED_INT, None)

    def _triangulate(self, rows: int, cols: int) -> None:
        if self._grid != (rows, cols):
            self._grid = (rows, cols)
            corners = np.arange(rows * cols).reshape(rows, cols)[:-1, :-1, None]
            indices = (corners + np.array([0, 1, cols, 1, cols + 1, cols])).astype(np.uint32)
            self._vertices.bind()
            GL.glBindBuffer(GL.GL_ELEMENT_ARRAY_BUFFER, self._indices)
            GL.glBufferData(GL.GL_ELEMENT_ARRAY_BUFFER, indices.nbytes, indices, GL.GL_STATIC_DRAW)


class _Image:
    """One scene's tiles, and what the shader needs to know of them."""

    def __init__(self, cache: TileCache) -> None:
        self.tiles = TileWindow(cache)
        self.uniforms: dict[str, Any] = {}
        self.magnified = self.in_colour = self.edge_in_view = False
        self._toned: tuple[Raster, Tone] | None = None

    def texels(self, raster: Raster, nodes: Floats, pixels: Floats, tone: Tone, wait: bool) -> Floats:
        """Bring in the tiles under the mesh. Gives each node's place among them."""
        rows, cols = nodes.shape[:2]
        planes = np.ascontiguousarray(pixels.reshape(-1, 2).T)
        low, high = planes.min(axis=1) + 0.5, planes.max(axis=1) + 0.5
        across, up = pixels[rows // 2, :: cols - 1].tolist(), pixels[:: rows - 1, cols // 2].tolist()
        right, top = nodes[-1, -1].tolist()
        density = max(math.dist(*across) / right, math.dist(*up) / top) / 2
        level = max(0, math.ceil(math.log2(density / _MAX_TEXELS_PER_PX)))
        while not self.tiles.fits(max(map(min, (high - low).tolist(), raster.size)) / 2**level):
            level += 1
        first = (low / 2**level).tolist()
        self.tiles.cover(raster, level, first, (high / 2**level).tolist(), wait)
        self.magnified, self.in_colour = density < _MAGNIFIED_BELOW, len(raster.bands) > 1
        self.edge_in_view = min(first) < 0 or any((high + 2**level > raster.size).tolist())

        if self._toned != (raster, tone):
            self._toned, scale = (raster, tone), full_scale(raster)
            levels = {
                "black": tone.black / scale,
                "gain": scale / (tone.white - tone.black),
                "bend": tone.bend,
            }
            self.uniforms |= {name: tuple(np.resize(values, 3).tolist()) for name, values in levels.items()}
        # Count texels from a nearby corner of the texture, where float32 is still exact enough.
        side = self.tiles.side_px
        col, row = (each // side * side for each in first)
        self.uniforms["per_texel"] = 1 / side
        cols, rows = (side >> level for side in raster.size)
        self.uniforms["bounds"] = (-col, -row, cols - col, rows - row)
        return ((planes + 0.5) / 2**level - [[col], [row]]).T.reshape(pixels.shape)
