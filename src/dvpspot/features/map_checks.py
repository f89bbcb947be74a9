"""Faults of a map before delivery: how areas meet, what is left empty, and solids that do not close."""

from collections import Counter
from collections.abc import Iterator, Sequence
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from dvpspot.arrays import Bools, Floats
from dvpspot.errors import Refusal
from dvpspot.features.catalogue import WORKING_CLASSES, FeatureClass
from dvpspot.features.checks import Fault, fault_at, plan_shape
from dvpspot.features.drafts import is_draft
from dvpspot.features.feature import Feature
from dvpspot.features.network import JOINED_M, Network
from dvpspot.features.shell import shells
from dvpspot.features.values import shown
from dvpspot.progress import Progress, silent

ALLEY_M = 0.8  # between two buildings, a passage that wide may be real
_solid_faults: WeakKeyDictionary[Feature, str] = WeakKeyDictionary()  # so that a second check is quick


class Areas:
    """The sound polygons of a network. Neighbours are of one class, and one of them is `checked`."""

    def __init__(self, network: Network, checked: Bools) -> None:
        self._network, self._checked = network, checked
        codes = np.array([each.code for each in network.features])
        self._class = np.unique(codes, return_inverse=True)[1]
        wanted = network.are("polygon") & np.isin(codes, codes[checked]) & ~np.isin(codes, WORKING_CLASSES)
        self._shapes = np.full(len(codes), None, object)
        self._shapes[wanted] = [plan_shape(network, i) for i in np.flatnonzero(wanted).tolist()]
        self._sound = shapely.is_valid(self._shapes)
        self._shapes[~self._sound] = None
        self._tree = shapely.STRtree(self._shapes)

    def _neighbours(self, pairs: np.ndarray) -> np.ndarray:
        """Each once, with a checked one second."""
        first, second = pairs = np.sort(pairs, axis=0)
        alike = (
            (first != second) & (self._class[first] == self._class[second]) & self._sound[pairs].all(axis=0)
        )
        pairs = np.unique(pairs[:, alike & self._checked[pairs].any(axis=0)], axis=1)
        return np.where(self._checked[pairs[1]], pairs, pairs[::-1])

    def overlaps(self, duplicates: Sequence[int]) -> Iterator[Fault]:
        """But for those of features that are listed as `duplicates` already."""
        pairs = self._neighbours(self._tree.query(self._shapes, "intersects"))
        first, second = pairs[:, ~np.isin(pairs, duplicates).any(axis=0)]
        # On a fixed grid, since edges that all but coincide can mislead floating-point overlay.
        shared = shapely.intersection(self._shapes[first], self._shapes[second], grid_size=JOINED_M / 100)
        for i in np.flatnonzero(shapely.area(shared) > 0).tolist():
            if pieces := [each for each in shapely.get_parts(shared[i]) if _width_m(each) > JOINED_M]:
                area_m2, code = shapely.area(pieces).sum(), self._network.features[first[i]].code
                remark = f"Overlaps another {code} by {area_m2:,.2f} m²"
                yield self._fault("Overlap", second[i], max(pieces, key=shapely.area), remark)

    def gaps(self, within_m: Floats) -> Iterator[Fault]:
        """Strips and wedges between neighbours, narrower than each feature's `within_m` and twice as long."""
        network = self._network
        for reach_m in np.unique(within_m[self._sound]).tolist():
            corners = np.flatnonzero((self._sound & (within_m == reach_m))[network.owner])
            vertex, edge, share, distance_m = network.contacts(corners, reach_m)
            meetings = vertex * len(self._shapes) + network.owner[edge]
            joined = meetings[distance_m <= JOINED_M]
            # In a staggered terrace a corner is near the neighbour's, but that lies on its own wall.
            nearer = np.where(share < 0.5, edge, network.following[edge])
            at_corner = (
                np.hypot(*(network.plan_m[nearer] - network.plan_m[vertex]).T) <= distance_m + JOINED_M
            )
            staggered = at_corner & np.isin(nearer * len(self._shapes) + network.owner[vertex], joined)
            apart = ~np.isin(meetings, joined) & ~staggered
            for first, second in self._neighbours(
                network.owner[np.array([vertex, edge])[:, apart]]
            ).T.tolist():
                for piece in self._between(first, second, reach_m):
                    code = network.features[first].code
                    remark = f"Leaves a gap of about {_width_m(piece):.2f} m to another {code}"
                    yield self._fault("Gap", second, piece, remark)

    def _between(self, first: int, second: int, width_m: float) -> Iterator[shapely.Geometry]:
        pair = self._shapes[[first, second]]
        both = shapely.union(*pair)
        closed = both.buffer(width_m / 2, join_style="mitre").buffer(-width_m / 2, join_style="mitre")
        for piece in shapely.get_parts(closed - both.buffer(JOINED_M / 2, join_style="mitre")):
            if piece.length > 4 * width_m and _width_m(piece) > JOINED_M / 2:
                flanks = shapely.length(shapely.intersection(shapely.boundary(pair), piece.buffer(JOINED_M)))
                filling = self._tree.query(piece.representative_point(), "within")
                if flanks.min() > width_m and self._class[first] not in self._class[filling]:
                    yield piece

    def _fault(self, kind: str, feature: int, where: shapely.Geometry, remark: str) -> Fault:
        network, place = self._network, shapely.get_coordinates(where.representative_point())[0]
        own = network.plan_m[network.firsts[feature] : network.lasts[feature] + 1]
        return fault_at(
            network, kind, network.firsts[feature] + np.hypot(*(own - place).T).argmin(), remark, place
        )


def _width_m(strip: shapely.Geometry) -> float:
    """That of a rectangle with its area and perimeter."""
    return float(strip.length / 4 - np.sqrt(max(strip.length**2 / 16 - strip.area, 0))) if strip.area else 0.0


def unfinished(network: Network, checked: Bools, classes: Sequence[FeatureClass]) -> Iterator[Fault]:
    """Drafts, and features with a required field empty. A draft's fields are filled when it is accepted."""
    for i in np.flatnonzero(checked).tolist():
        feature, middle = network.features[i], (network.firsts[i] + network.lasts[i]) // 2
        required = (field.name for field in classes[i].fields if field.required)
        if is_draft(feature):
            yield fault_at(network, "Draft", middle, "It was drafted automatically, and is not yet accepted")
        elif empty := [name for name in required if not shown(feature.attributes.get(name)).strip()]:
            yield fault_at(
                network, "Missing value", middle, f"Has no {', '.join(empty)}, which its class requires"
            )


def open_solids(network: Network, checked: Bools, progress: Progress = silent) -> Iterator[Fault]:
    for i in np.flatnonzero(checked).tolist():
        if (building := network.features[i]).solid:
            if building not in _solid_faults:
                progress(i / len(checked), "Solids")
                _solid_faults[building] = _solid_fault(building, network.unit_m)
            if remark := _solid_faults[building]:
                yield fault_at(network, "Open solid", network.firsts[i], remark)


def _solid_fault(building: Feature, unit_m: Floats) -> str:
    assert building.solid
    z = building.xyz[:, 2]
    if (
        not (building.solid.faces or np.ptp(z))
        and z[0] > building.solid.base_z + 1
        and building.shape().is_valid
    ):
        return ""  # a box, of which a map has thousands
    try:
        own = shells(building, unit_m)
    except Refusal as refusal:
        return str(refusal).removesuffix(".")
    except (KeyError, ValueError, shapely.errors.GEOSException):
        return "Its roof's faces do not fit together"
    for shell in own:
        rings = [ring for face in shell.faces for ring in face.rings]
        edges = Counter(edge for ring in rings for edge in zip(ring, ring[1:] + ring[:1], strict=True))
        if any(edges[b, a] != count for (a, b), count in edges.items()) or shell.volume_m3 <= 0:
            return "Its faces do not close"
    return ""
