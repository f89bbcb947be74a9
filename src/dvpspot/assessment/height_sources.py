"""Heights to compare: the points of a file, or the cells of a DEM, as (lon, lat, ellipsoid height)."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.assessment.class_matching import key, labels
from dvpspot.assessment.datasets import Dataset
from dvpspot.errors import DvpspotError
from dvpspot.formats.vectors.layer import Part
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.surface import cells_of


@dataclass(frozen=True)
class Points:
    geographic: Floats
    ids: list[str]  # empty text where there is none
    system: GroundSystem
    words: str

    @classmethod
    def of(cls, dataset: Dataset, classes: Collection[str] = ()) -> "Points":
        """All vertices of the `classes`. With none named: the point features, or else all vertices."""
        parts = [part for layer in dataset.layers for part in layer.parts]
        names = labels(dataset, None, guess=True)
        if unknown := [name for name in classes if key(name) not in set(map(key, set(names)))]:
            raise DvpspotError(
                f"{dataset.path} has no class '{unknown[0]}': it has {', '.join(sorted(set(names)))}."
            )
        wanted = set(map(key, classes))
        only_points = not wanted and any(part.geometry == "point" for part in parts)
        chosen = {
            id(part)
            for part, name in zip(parts, names, strict=True)
            if (key(name) in wanted if wanted else part.geometry == "point" or not only_points)
        }
        places, ids = [], list[str]()
        for layer in dataset.layers:
            rings = [(part, ring) for part in layer.parts if id(part) in chosen for ring in part.rings]
            if rings:
                xyz = np.vstack([ring for _, ring in rings])
                if not np.nan_to_num(xyz[:, 2]).any():  # many programs write 2D data with a Z of zero
                    xyz[:, 2] = np.nan
                places.append(dataset.to_geographic(layer, xyz, with_heights=True))
                ids += [name for part, ring in rings for name in [_id(part)] * len(ring)]
        geographic = np.vstack(places)
        known = np.isfinite(geographic[:, 2])
        if not known.any():
            raise DvpspotError(f"{dataset.path} has no heights: its Z values are missing, or all zero.")
        if not known.all():
            dataset.notes.append(f"Left out {(~known).sum()} point(s) of {dataset.path.name} with no height.")
        what = "point(s)" if only_points else f"vertices of {', '.join(classes) or 'all features'}"
        if only_points and len(chosen) < len(parts):
            what += ", without its lines and polygons"
        system = dataset.system_of(dataset.layers[0], with_heights=True)
        words = f"{dataset.path.name}: {known.sum():,} {what}; {system.title}"
        return cls(geographic[known], [ids[i] for i in np.flatnonzero(known)], system, words)


def _id(part: Part) -> str:
    values = {name.casefold(): value for name, value in part.attributes.items()}
    found = (values.get(name) for name in ("id", "name") if part.geometry == "point")
    return str(next((value for value in found if value not in (None, "")), ""))


def cell_tiles(dem: Dem) -> Iterator[tuple[float, Floats]]:
    """The share done, and the centres of one tile's cells that have a height."""
    tiles = list(dem.box.tiles())
    for done, box in enumerate(tiles):
        z = dem.window_m(box)
        xy = dem.georeference.to_map(cells_of(box)[np.isfinite(z)])
        if len(xy):
            yield done / len(tiles), dem.system.to_geographic(np.column_stack([xy, z[np.isfinite(z)]]))
