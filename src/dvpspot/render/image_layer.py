"""The two scenes' raw pixels, placed on the screen by one mesh."""

import math
from collections.abc import Sequence
from operator import sub
from typing import Any

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.imagery.raster import Raster
from dvpspot.orientation.pair import Eye
from dvpspot.plotter.colours import Look
from dvpspot.plotter.picture import Picture
from dvpspot.plotter.tone import Tone
from dvpspot.plotter.view import Mesh
from dvpspot.render import gl
from dvpspot.render.objects import new
from dvpspot.render.outlook import MAX_TEXELS_PER_PX
from dvpspot.render.program import Programs, VertexArray
from dvpspot.render.tile_cache import TileCache, full_scale
from dvpspot.render.tile_window import TileWindow

_MAGNIFIED_BELOW = 0.75
# For the first scene and the second: the texture units of its tiles, its bands' and its blurred pan's.
_UNITS = ((0, 3, 4), (1, 5, 6))  # the labels have 2
_SAMPLERS = {
    f"{scene}_{part}": unit
    for scene, units in zip(("first", "second"), _UNITS, strict=True)
    for part, unit in zip(("tiles", "bands", "blurred"), units, strict=True)
}


class ImageLayer:
    def __init__(self, cache: TileCache, programs: Programs) -> None:
        self._eyes = [_EyeImages(cache) for _ in Eye]
        self._programs = programs
        self._drawn: set[Eye] = set()
        self._vertices = VertexArray(2, 4, 4, 4)
        self._indices = new("Buffers")
        self._grid, self._wait = (0, 0), False

    @property
    def complete(self) -> bool:
        return all(image.tiles.complete for scene in self._drawn for image in self._eyes[scene].shown)

    def prepare(self, picture: Picture, wait: bool) -> None:
        mesh, self._wait = picture.view.mesh(), wait
        self._drawn.clear()
        rows, cols = mesh.nodes.shape[:2]
        vertices = np.zeros((rows, cols, 7, 2), np.float32)
        vertices[:, :, 0] = mesh.nodes
        for eye, images in zip(Eye, self._eyes, strict=True):
            for part, texels in enumerate(images.texels(picture, eye, mesh, wait)):
                vertices[:, :, 1 + 2 * part + eye] = texels
        self._vertices.fill(vertices)
        self._triangulate(rows, cols)

    def draw(
        self, scenes: Sequence[Eye], uniforms: dict[str, Any], interleaved: bool, alone: bool = False
    ) -> None:
        """One scene, `alone` if both eyes see it; or two at once, the first in red and the second in cyan."""
        eyes = [self._eyes[scene] for scene in scenes]
        self._drawn.update(scenes)
        images = [eye.shown[0] for eye in eyes]
        program = self._programs.get(
            "image.vert",
            "image.frag",
            ANAGLYPH=len(scenes) > 1,
            INTERLEAVED=interleaved,
            MAGNIFIED=any(image.magnified for image in images),
            EDGE_IN_VIEW=any(image.edge_in_view for image in images),
            FIRST_IN_COLOUR=images[0].in_colour,
            SECOND_IN_COLOUR=images[-1].in_colour,
            FIRST_SHARPENED=eyes[0].sharpened,
            SECOND_SHARPENED=eyes[-1].sharpened,
            BESIDE_GREY=eyes[0].sharpened and not (alone or self._eyes[1 - scenes[0]].in_colour),
        )
        own = _SAMPLERS | {"first": scenes[0]}
        for place in reversed(range(len(eyes))):
            for part, image in reversed(list(enumerate(eyes[place].shown))):
                own |= {f"images[{3 * place + part}].{name}": value for name, value in image.uniforms.items()}
                gl.glActiveTexture(gl.GL_TEXTURE0 + _UNITS[place][part])
                image.tiles.fill(self._wait)  # only now, so that tiles are read while a shader compiles
        program.use(uniforms | own)
        self._vertices.bind()
        rows, cols = self._grid
        gl.glDrawElements(gl.GL_TRIANGLES, 6 * (rows - 1) * (cols - 1), gl.GL_UNSIGNED_INT, None)

    def _triangulate(self, rows: int, cols: int) -> None:
        if self._grid != (rows, cols):
            self._grid = (rows, cols)
            corners = np.arange(rows * cols).reshape(rows, cols)[:-1, :-1, None]
            indices = (corners + np.array([0, 1, cols, 1, cols + 1, cols])).astype(np.uint32)
            self._vertices.bind()
            gl.glBindBuffer(gl.GL_ELEMENT_ARRAY_BUFFER, self._indices)
            gl.glBufferData(
                gl.GL_ELEMENT_ARRAY_BUFFER, indices.nbytes, gl.pointer(indices), gl.GL_STATIC_DRAW
            )


class _EyeImages:
    """A scene's own image. Of a bundle in colour, also its bands, and its pan reduced to their size."""

    def __init__(self, cache: TileCache) -> None:
        self._own, self._bands, self._blurred = (
            _Image(TileWindow(cache, blurs)) for blurs in (True, False, False)
        )
        self.shown = [self._own]

    @property
    def sharpened(self) -> bool:
        return len(self.shown) > 1

    @property
    def in_colour(self) -> bool:
        return self.sharpened or self._own.in_colour

    def texels(self, picture: Picture, eye: Eye, mesh: Mesh, wait: bool) -> list[Floats]:
        """Each node's place in each of the images shown."""
        raster, tone, look = picture.view.pair.scenes[eye].raster, picture.tones[eye], picture.looks[eye]
        nodes, pixels = mesh.nodes, mesh.pixels[eye]
        if look is None or look.placing is None:
            self.shown = [self._own]
            return [self._own.texels(look.raster if look else raster, nodes, pixels, tone, look, wait)]
        self.shown = [self._own, self._bands, self._blurred]
        in_bands = look.placing.pixels(pixels, float(picture.view.centre[2]))
        level = round(math.log2(look.placing.coarseness))
        return [
            self._own.texels(raster, nodes, pixels, tone, None, wait),
            self._bands.texels(look.raster, nodes, in_bands, tone, look, wait),
            self._blurred.texels(raster, nodes, pixels, tone, None, wait, level),
        ]


class _Image:
    """One image's tiles, and what the shader needs to know of them."""

    def __init__(self, tiles: TileWindow) -> None:
        self.tiles = tiles
        self.uniforms: dict[str, Any] = {}
        self.magnified = self.in_colour = self.edge_in_view = False
        self._toned: tuple[Raster, Tone, Look | None] | None = None

    def texels(
        self,
        raster: Raster,
        nodes: Floats,
        pixels: Floats,
        tone: Tone,
        look: Look | None,
        wait: bool,
        finest_level: int = 0,
    ) -> Floats:
        """Bring in the tiles under the mesh. Gives each node's place among them."""
        rows, cols = nodes.shape[:2]
        planes = np.add(pixels.reshape(-1, 2).T, 0.5, order="C")  # from the image's corner
        # In lists from here on, as NumPy is slow on two numbers.
        low, high, size = planes.min(axis=1).tolist(), planes.max(axis=1).tolist(), raster.size
        across, up = pixels[rows // 2, :: cols - 1].tolist(), pixels[:: rows - 1, cols // 2].tolist()
        right, top = nodes[-1, -1].tolist()
        density = max(math.dist(*across) / right, math.dist(*up) / top) / 2
        level = max(0, finest_level, math.ceil(math.log2(density / MAX_TEXELS_PER_PX)))
        while not self.tiles.fits(max(map(min, map(sub, high, low), size)) / 2**level):
            level += 1
        first, last = ([each / 2**level for each in corner] for corner in (low, high))
        self.tiles.cover(raster, level, first, last, wait, density / 2**level)
        self.magnified, self.in_colour = density < _MAGNIFIED_BELOW, len(raster.bands) > 1
        self.edge_in_view = min(first) < 2 or min(map(sub, size, high)) < 3 * 2**level  # as a filter reaches

        if self._toned != (raster, tone, look):
            self._toned, scale = (raster, tone, look), full_scale(raster)
            tone = look.toned(tone) if look else tone
            levels = {
                "black": tone.black / scale,
                "gain": scale / (tone.white - tone.black),
                "bend": tone.bend,
                "haze": look.offsets / scale if look else np.zeros(1),
            }
            self.uniforms |= {name: tuple(np.resize(values, 3).tolist()) for name, values in levels.items()}
        # Count texels from a nearby corner of the texture, where float32 is still exact enough.
        width, height = self.tiles.size_px
        col, row = first[0] // width * width, first[1] // height * height
        self.uniforms["per_texel"] = (1 / width, 1 / height)
        cols, rows = (side >> level for side in size)
        self.uniforms["bounds"] = (-col, -row, cols - col, rows - row)
        return (planes / 2**level - [[col], [row]]).T.reshape(pixels.shape)
