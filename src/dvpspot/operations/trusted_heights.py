"""The heights that a project knows, to compare with those of a file that does not say what its own mean."""

from collections.abc import Iterator

import numpy as np

from dvpspot.geodesy.height_faults import TrustedHeights
from dvpspot.orientation.intersection import Rays, intersect
from dvpspot.project.store import ProjectStore

# Trees, roofs and a DEM's own error account for the first; a modern satellite's metadata for the second.
_CONTROLLED_M, _UNCONTROLLED_M = 5.0, 10.0
_MOST_TIES = 500


def height_slack_m(store: ProjectStore) -> float:
    """How far all that is measured in the project may be too high or low with nothing amiss."""
    counts = (store.scenes.orientation or {}).get("counts", {})
    return _CONTROLLED_M if counts.get("control") else _UNCONTROLLED_M


def trusted_points(store: ProjectStore) -> Iterator[TrustedHeights]:
    """The control and check points, then the oriented tie points: use the first that the file reaches."""
    points = store.points.current
    known = [(each.x, each.y, each.z) for each in points.ground.values() if each.id not in points.off]
    if whole := [xyz for xyz in known if None not in xyz]:
        places = store.ground.to_geographic(np.array(whole, float))
        yield TrustedHeights(places, "the project's control points", _CONTROLLED_M)
    models = {
        name: each.model for name, each in store.scenes.current.items() if store.scenes.is_oriented(name)
    }
    ties = [name for name in points.ids if name not in points.ground and name not in points.off]
    ties = ties[:: 1 + len(ties) // _MOST_TIES]
    keys = [(name, scene) for name in ties for scene in models if (name, scene) not in points.rays_off]
    if seen := [points.measurements[key] for key in keys if key in points.measurements]:
        ties = list(dict.fromkeys(each.id for each in seen))
        places = intersect(list(models.values()), Rays.of(seen, ties, list(models))).points
        if len(places := places[np.isfinite(places).all(axis=1)]):
            yield TrustedHeights(places, "the project's tie points", height_slack_m(store))
