"""A town on one date: its ground, its solids and their colours, and the light that it sends along a ray."""

import cv2
import numpy as np

from dvpspot.arrays import Floats, Ints, Pixels
from dvpspot.simulation import canvas
from dvpspot.simulation.town.plan import PITCH_M, STREET_M, plan_town
from dvpspot.simulation.town.solids import FACES, Solids

_GROUND_CELL_M, _PAINT_CELL_M = 2.0, 0.25
_ROLL_M, _ROLL_CELLS = 2.5, 96  # the ground's standard deviation, and the width of its swells
_LOBES = 6
_SKYLIGHT = np.array([0.17, 0.2, 0.26], np.float32)  # red, green and blue, as shares of the sun's light
_GRASS, _SOIL, _PAVING = (0.12, 0.17, 0.08), (0.27, 0.22, 0.16), (0.3, 0.29, 0.27)
_ASPHALT, _PAINT, _LEAVES = (0.13, 0.13, 0.14), (0.55, 0.55, 0.52), (0.07, 0.13, 0.05)
_TILES = ((0.36, 0.16, 0.11), (0.17, 0.17, 0.19), (0.28, 0.2, 0.15), (0.38, 0.38, 0.37), (0.2, 0.25, 0.3))
_CHUNK = 1024  # cv2.remap takes no side over 32767


class Scenery:
    """Both dates of one seed and size share their ground, their paint and their trees."""

    def __init__(self, half_side_m: float, seed: int, later: bool) -> None:
        rng = np.random.default_rng(seed)
        self.half_side_m, self.plan = half_side_m, plan_town(half_side_m, rng)
        side = int(2 * half_side_m / _GROUND_CELL_M) + 1
        self._ground = _ROLL_M * canvas.blurred(canvas.noise(rng, (side, side), _ROLL_CELLS, 0.35), 3)
        side = int(2 * half_side_m / _PAINT_CELL_M) + 1
        self._grain = canvas.noise(rng, (side, side), 16, 0.95)
        self._paint = self._painted(rng)
        shades = rng.uniform(0.75, 1.25, (len(self.plan.buildings), 2, 1))
        colours = shades * [(_TILES[i], _PAVING) for i in rng.integers(len(_TILES), size=len(shades))]

        standing = [
            i for i, each in enumerate(self.plan.buildings) if each.fate != ("removed" if later else "new")
        ]
        self.buildings = [self.plan.buildings[i] for i in standing]
        self.bases_m = self.ground(np.array([each.outline.centroid.coords[0] for each in self.buildings]))
        prisms, boxes, owners = [], [], []
        for number, (each, base_m) in enumerate(zip(self.buildings, self.bases_m, strict=True)):
            for wing in each.wings:
                west, south, east, north = wing.outline.bounds
                prisms.append(wing.faces(each.form, base_m + each.walls_m, each.rise_m))
                boxes.append([[west, south, base_m - 6], [east, north, base_m + each.walls_m + each.rise_m]])
                owners.append(number)
        lobes = self._lobes(rng)
        halves = lobes[:, None, [3, 3, 4]] * [[-1], [1]]
        self.solids = Solids(np.array(prisms), lobes, np.vstack([boxes, lobes[:, None, :3] + halves]))
        self.owners = np.array(owners)  # each prism's place in `buildings`
        self._colours = colours[standing][self.owners].astype(np.float32)  # of each prism's roof and walls

    def ground(self, xy: Floats) -> Floats:
        return self._sampled(self._ground, _GROUND_CELL_M, xy).astype(float)

    def meet(self, feet: Floats, leans: Floats) -> tuple[Floats, Ints, Ints]:
        """As `Solids.cast`, down to the ground."""
        floor = self.ground(feet)
        for _ in range(4 if leans.any() else 0):  # the ground is gentle, so each step gains a digit
            floor = self.ground(feet + leans * floor[:, None])
        return self.solids.cast(feet, leans, floor)

    def radiance(self, feet: Floats, leans: Floats, sun: Floats) -> Pixels:
        """Red, green and blue from matt surfaces, as shares of white facing the `sun`, a unit vector."""
        z, solid, face = self.meet(feet, leans)
        xy = feet + leans * z[:, None]
        albedo = self._sampled(self._paint, _PAINT_CELL_M, xy)
        slopes = np.dstack(canvas.gradients(self._ground, _GROUND_CELL_M)) * np.array([-1, 1], np.float32)
        normal = np.column_stack([self._sampled(slopes, _GROUND_CELL_M, xy), np.ones(len(z), np.float32)])

        built = np.flatnonzero(face >= 0)
        normal[built] = self.solids.prisms.reshape(-1, 4)[solid[built] * FACES + face[built], :3]
        albedo[built] = self._built(xy[built], z[built], solid[built], face[built], normal[built])
        leafy = np.flatnonzero(solid >= len(self.owners))
        lobes = self.solids.lobes[solid[leafy] - len(self.owners)]
        normal[leafy] = (np.column_stack([xy[leafy], z[leafy]]) - lobes[:, :3]) / lobes[:, [3, 3, 4]] ** 2
        albedo[leafy] = np.exp(0.45 * self._grain_at(xy[leafy] + 0.4 * z[leafy, None]))[:, None] * _LEAVES
        normal /= np.sqrt(np.einsum("ij,ij->i", normal, normal))[:, None]

        lean = sun[None, :2] / sun[2]
        lit = self.solids.cast(xy - lean * z[:, None], lean, z + 0.05)[1] < 0
        direct = lit * np.maximum(normal @ sun.astype(np.float32), 0)
        return np.asarray(albedo * (direct[:, None] + _SKYLIGHT * (0.7 + 0.3 * normal[:, 2:])), np.float32)

    def _built(self, xy: Floats, z: Floats, prism: Ints, face: Ints, normal: Pixels) -> Floats:
        """Weathered roofs, some of them nearly plain, and walls with rows of windows."""
        wall = face < 4
        along = xy[:, 0] * normal[:, 1] - xy[:, 1] * normal[:, 0]
        grain = self._grain_at(np.where(wall[:, None], np.column_stack([along / 2, z]), -xy))
        contrast = 0.05 + 0.04 * (self.owners[prism] % 4)
        window = wall & (along % 3.1 < 1.4) & (z % 3.0 < 1.4)
        shade = np.exp(contrast * grain) * np.where(window, 0.35, 1)
        return np.asarray(self._colours[prism, wall.astype(int)] * shade[:, None])

    def _lobes(self, rng: np.random.Generator) -> Floats:
        """A crown is a large lobe, with smaller ones standing out of it."""
        x, y, radius, height = self.plan.trees.T[:, :, None]
        shape = (len(x), _LOBES)
        bearing, out = rng.uniform(0, 2 * np.pi, shape), radius * rng.uniform(0.45, 0.65, shape)
        size, lift = radius * rng.uniform(0.35, 0.5, shape), radius * rng.uniform(-0.3, 0.6, shape)
        out[:, 0], size[:, 0], lift[:, 0] = 0, 0.85 * radius[:, 0], 0
        z = self.ground(self.plan.trees[:, :2])[:, None] + height - 1.25 * size[:, :1] + lift
        lobes = [x + out * np.sin(bearing), y + out * np.cos(bearing), z, size, 1.25 * size]
        return np.stack(lobes, axis=-1).reshape(-1, 5)

    def _painted(self, rng: np.random.Generator) -> Pixels:
        """Worn lawns and yards, between streets with pavements, centre lines and stains."""
        worn = canvas.ramp(canvas.noise(rng, self._grain.shape, 64, 0.65), -0.2, 0.9)
        paint = np.empty((*worn.shape, 3), np.float32)
        steps = np.arange(len(worn), dtype=np.float32) * _PAINT_CELL_M - self.half_side_m
        for rows in canvas.strips(len(worn)):
            local = self.plan.along_streets(np.stack(np.meshgrid(steps, steps[rows]), axis=-1))
            u, v = np.moveaxis(PITCH_M / 2 - np.abs(local), -1, 0)
            aside, along = np.minimum(u, v), np.maximum(u, v)  # from the nearest street's centre line
            strip = _GRASS + worn[rows, :, None] * np.subtract(_SOIL, _GRASS, dtype=np.float32)
            strip[aside < STREET_M / 2 + 1.8] = _PAVING
            strip[aside < STREET_M / 2] = _ASPHALT
            strip[(aside < 0.15) & ((along + 2) % 7 < 4)] = _PAINT  # which makes a cross at each crossroads
            contrast = np.where(aside < STREET_M / 2 + 1.8, 0.1, 0.2)
            paint[rows] = strip * np.exp(contrast * self._grain[rows])[..., None]
        return paint

    def _grain_at(self, xy: Floats) -> Pixels:
        return self._sampled(self._grain, _PAINT_CELL_M, xy)

    def _sampled(self, raster: Pixels, cell_m: float, xy: Floats) -> Pixels:
        """Bilinear values of a raster whose rows run north. Beyond the town it is mirrored."""
        cells = np.zeros(((len(xy) // _CHUNK + 1) * _CHUNK, 2), np.float32)
        cells[: len(xy)] = (xy + self.half_side_m) / cell_m
        col, row = (np.ascontiguousarray(each).reshape(-1, _CHUNK) for each in cells.T)
        values = cv2.remap(raster, col, row, cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT_101)
        return np.asarray(values, np.float32).reshape(-1, *raster.shape[2:])[: len(xy)]
