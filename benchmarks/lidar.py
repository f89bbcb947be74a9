"""The automatic DEM against airborne lidar: tile JAX_068 of the 2019 IEEE GRSS Data Fusion Contest.

DVPSPOT_LIDAR names a folder that holds, at any depth, the tile's Track 3 images and truth.
"""

import os
import warnings
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

import numpy as np
import rasterio
import scipy
import shapely

import dvpspot
from benchmarks.harness import Figure, command
from dvpspot.features.feature import Feature
from dvpspot.features.shell import plane_through, shells
from dvpspot.terrain.elevation.quality import FILLED, dem_files

TILE = "JAX_068"
_GROUND, _TREE, _BUILDING, _LEFT_OUT = 2, 5, 6, (9, 65)  # classes; water and unlabelled cells are not scored
# The views; and the targets: within 1 m in percent, the mean absolute error in metres, cover in percent.
ROWS = {
    "001+002": (("001", "002"), 72, 1.05, 90),
    "006+007": (("006", "007"), 67, 0.72, 75),
    "Six views": (("001", "002", "006", "007", "009", "010"), 78, 1.05, 97),
    "All views, filled": (None, 82, 0.95, 99),
}


class Lidar:
    def __init__(self, folder: Path) -> None:
        stem = str(next(folder.rglob(f"{TILE}_DSM.tif"))).removesuffix("DSM.tif")
        with (
            warnings.catch_warnings(action="ignore"),  # they are placed by the text file
            rasterio.open(f"{stem}DSM.tif") as heights,
            rasterio.open(f"{stem}CLS.tif") as labels,
        ):
            self.z, classes = heights.read(1), labels.read(1)
        west, south, count, cell_m = np.loadtxt(f"{stem}DSM.txt")
        centres = (np.arange(count) + 0.5) * cell_m
        self._east, self._north = round(west, 1) + centres, round(south, 1) + centres[::-1]
        self.scored = ~np.isin(classes, _LEFT_OUT)
        from_roof_m = scipy.ndimage.distance_transform_edt(classes != _BUILDING, cell_m)
        self.ground, self.buildings = classes == _GROUND, classes == _BUILDING
        self.trees = classes == _TREE
        self.by_walls = (classes == _GROUND) & (from_roof_m <= 2)

    def bare_earth(self) -> np.ndarray:
        """The ground class, and elsewhere a TIN of it. By walls it holds some roof, which is left out."""
        sure = scipy.ndimage.binary_erosion(self.ground, iterations=4, border_value=1)
        sure &= self.z < scipy.ndimage.grey_opening(self.z, size=41) + 1
        rim, wanted = sure & ~scipy.ndimage.binary_erosion(sure), np.argwhere(~self.ground)
        within, beyond = (
            scipy.interpolate.griddata(np.argwhere(rim), self.z[rim], wanted, how)
            for how in ("linear", "nearest")
        )
        earth = self.z.astype(float)
        earth[~self.ground] = np.where(np.isnan(within), beyond, within)
        return earth

    def compared(self, dem: Path, *others: Path) -> tuple[np.ndarray, ...]:
        """Errors, quality and LE90 at the lidar's cells, after the shift in x, y and z that fits best.

        Then the heights of any `others` on the DEM's grid, shifted alike.
        """
        rasters = []
        for path in (*dem_files(dem), *others):
            with rasterio.open(path) as file:
                rasters.append(np.pad(file.read(1).astype(float), 1, constant_values=np.nan))
                place = file.transform

        def at(values: np.ndarray, shift: np.ndarray) -> np.ndarray:
            cols, rows = (
                (self._east + shift[0] - place.c) / place.a,
                (self._north + shift[1] - place.f) / place.e,
            )
            return values.take((rows + 1 + 1e-6).astype(int), 0, mode="clip").take(
                (cols + 1 + 1e-6).astype(int), 1, mode="clip"
            )

        def errors(shift: np.ndarray) -> np.ndarray:
            differences = np.where(self.scored, at(rasters[0], shift) - self.z, np.nan)
            return differences - np.nanmedian(differences)

        shift = np.zeros(2)
        for offsets in (np.linspace(-3, 3, 13), np.linspace(-0.375, 0.375, 7)):
            tried = shift + list(product(offsets, repeat=2))
            shift = tried[np.argmin([np.nanmean(np.abs(errors(each)).clip(max=2)) for each in tried])]
        rise = np.nanmedian((at(rasters[0], shift) - self.z)[self.scored])
        moved = [at(each, shift) - rise for each in rasters[3:]]
        return errors(shift), at(rasters[1], shift), at(rasters[2], shift), *moved


def run(scratch: Path) -> Iterator[Figure]:
    folder = Path(os.environ.get("DVPSPOT_LIDAR", scratch))
    images = sorted(folder.rglob(f"{TILE}_*_RGB.tif"))
    if not images or not any(folder.rglob(f"{TILE}_DSM.tif")):
        print(f"  Not run: set DVPSPOT_LIDAR to a folder with the images and the truth of {TILE}.")
        return
    lidar = Lidar(folder)
    for number, (title, (views, *targets)) in enumerate(ROWS.items()):
        project, dem = scratch / f"{number}.gpkg", scratch / f"{number}.tif"
        command("new", project, *(each for each in images if not views or each.name.split("_")[2] in views))
        tying, _ = command("tiepoints", project)
        command("orient", project)
        took, peak_gb = command("dem", project, "-o", dem, *["--fill"] * (not views))
        if not number:
            first = tying, took, peak_gb
        yield from accuracy(title, lidar, dem, *targets)
        if title == "Six views":
            command("dtm", project, "-o", terrain := scratch / "terrain.tif")
            yield from bare_earth(lidar, dem, terrain)
            yield from buildings(lidar, project, dem, terrain)
        limits = (None,) * 3 if views else (60, 180, 1.5)
        for name, value, unit, baseline, limit in zip(
            ("tiepoints", "dem", "its peak memory"),
            (tying, took, peak_gb),
            ("s", "s", "GB"),
            first,
            limits,
            strict=True,
        ):
            yield Figure(f"  {name}", value, unit, "the first pair's", baseline, limit)


def bare_earth(lidar: Lidar, dem: Path, terrain: Path) -> Iterator[Figure]:
    *_, top, bottom = lidar.compared(dem, dem, terrain)
    truth = lidar.bare_earth()
    for name, cells, limit_m in (
        ("on the ground", lidar.ground, 0.7),
        ("under buildings", lidar.buildings, 1.5),
    ):
        surface_m, terrain_m = (float(np.nanmean(np.abs(each - truth)[cells])) for each in (top, bottom))
        yield Figure(
            f"  dtm, mean absolute error {name}", terrain_m, "m", "the surface's", surface_m, limit_m
        )


def buildings(lidar: Lidar, project: Path, dem: Path, terrain: Path) -> Iterator[Figure]:
    with dvpspot.Project.open(project) as opened:
        drafts = opened.buildings().features
    *_, top, bottom, roofs = lidar.compared(dem, dem, terrain, _roofs_raster(drafts, dem))

    def amiss(found: np.ndarray) -> float:
        return float(1 - (found & lidar.buildings).sum() / ((found | lidar.buildings) & lidar.scored).sum())

    yield Figure(
        "  buildings, 1 - IoU",
        amiss(np.isfinite(roofs)),
        "",
        "of all over 2.5 m",
        amiss(top - bottom > 2.5),
        0.25,
    )
    roofs_m, top_m = (float(np.nanmedian(np.abs(z - lidar.z)[lidar.buildings])) for z in (roofs, top))
    yield Figure("  roofs, median absolute error", roofs_m, "m", "the surface's", top_m, 0.6)
    vertices = float(np.median([len(each.xyz) for each in drafts]))
    yield Figure(f"  median vertices of {len(drafts)} parts", vertices, "", "a rectangle's", 4, 12)


def _roofs_raster(drafts: Sequence[Feature], dem: Path) -> Path:
    """Their roofs' heights, on the DEM's grid."""
    with rasterio.open(dem) as file:
        profile, z = file.profile, np.full(file.shape, np.nan, np.float32)
        x, y = file.transform * tuple(np.indices(file.shape)[::-1] + 0.5)
    for shell in (shell for draft in drafts for shell in shells(draft, np.ones(2))):
        for outer, *holes in ([shell.xyz[ring] for ring in f.rings] for f in shell.faces if f.kind == "roof"):
            under, (a, b, c) = shapely.contains_xy(shapely.Polygon(outer, holes), x, y), plane_through(outer)
            z[under] = a * x[under] + b * y[under] + c
    with rasterio.open(path := dem.with_name("roofs.tif"), "w", **profile) as file:
        file.write(z, 1)
    return path


def accuracy(
    title: str, lidar: Lidar, dem: Path, within: float, mae_m: float, cover: float
) -> Iterator[Figure]:
    errors, quality, le90_m = lidar.compared(dem)
    sizes, known = np.abs(errors), np.isfinite(errors)
    level_m = float(np.abs(lidar.z - np.median(lidar.z))[lidar.scored].mean())
    yield Figure(f"{title}: mean absolute error", sizes[known].mean(), "m", "a level plane's", level_m, mae_m)
    by_walls_m = np.nanmedian(errors[lidar.by_walls])
    yield Figure("  ground within 2 m of a wall, median error", by_walls_m, "m", "the same", level_m, 0.7)
    for name, cells, limit in (
        ("not within 1 m", ~(sizes[lidar.scored] < 1), 100 - within),
        ("without a height", ~known[lidar.scored], 100 - cover),
        ("among trees without a height", ~known[lidar.trees], 30),
        ("of quality 80 or more, over 3 m out", sizes[known & (quality >= 80)] > 3, 2),
        ("beyond their stated LE90", sizes[known] > le90_m[known], 13),
        ("filled, beyond their stated LE90", (sizes > le90_m)[known & (quality == FILLED)], 13),
    ):
        if len(cells):
            yield Figure(f"  cells {name}", 100 * cells.mean(), "%", "all", 100, limit)
