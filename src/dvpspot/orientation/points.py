"""Ground points and their image measurements."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import Literal, TypeVar

_Scene = TypeVar("_Scene")
Role = Literal["control", "check"]

DEFAULT_SIGMA_XY_M = 1.0
DEFAULT_SIGMA_Z_M = 1.0
DEFAULT_SIGMA_PX = 0.5
AUTOMATIC_TIES = "tie-"  # their ids' prefix, which a surveyor's list is unlikely to have


@dataclass(frozen=True)
class GroundPoint:
    """Known coordinates. Without `z` it is a planimetric point, without `x` and `y` a height point."""

    id: str
    role: Role = "control"
    x: float | None = None
    y: float | None = None
    z: float | None = None
    sigma_xy_m: float = DEFAULT_SIGMA_XY_M
    sigma_z_m: float = DEFAULT_SIGMA_Z_M


@dataclass(frozen=True)
class Measurement:
    """Where a point is seen in one scene. A point with measurements and no coordinates is a tie point."""

    id: str
    scene: str
    col: float
    row: float
    sigma_px: float = DEFAULT_SIGMA_PX


RayKey = tuple[str, str]  # a point's id and a scene's name


@dataclass(frozen=True)
class PointSet:
    """All of a block's points. It never changes: each method gives a new set."""

    ground: Mapping[str, GroundPoint] = field(default_factory=dict)
    measurements: Mapping[RayKey, Measurement] = field(default_factory=dict)
    off: frozenset[str] = frozenset()  # points that are kept, but not used
    rays_off: frozenset[RayKey] = frozenset()
    automatic: frozenset[str] = frozenset()  # found by matching, and replaced by the next search

    @cached_property
    def ids(self) -> list[str]:
        return list(dict.fromkeys([*self.ground, *(name for name, _ in self.measurements)]))

    def role(self, name: str) -> str:
        return self.ground[name].role if name in self.ground else "tie"

    def free_ids(self, prefix: str) -> Iterator[str]:
        taken = set(self.ids)
        return (name for number in count(1) if (name := f"{prefix}{number}") not in taken)

    def adding(
        self,
        ground: Iterable[GroundPoint] = (),
        measurements: Iterable[Measurement] = (),
        automatic: bool = False,
    ) -> "PointSet":
        """They replace those of the same id and scene. A point that the operator touches becomes theirs."""
        points, rays = (
            {each.id: each for each in ground},
            {(each.id, each.scene): each for each in measurements},
        )
        touched = {*points, *(name for name, _ in rays)}
        return replace(
            self,
            ground={**self.ground, **points},
            measurements={**self.measurements, **rays},
            rays_off=self.rays_off
            - {key for key, each in rays.items() if each != self.measurements.get(key)},
            automatic=self.automatic | touched if automatic else self.automatic - touched,
        )

    def without(
        self, ids: Iterable[str] = (), rays: Iterable[RayKey] = (), coordinates: Iterable[str] = ()
    ) -> "PointSet":
        """Without whole points, single measurements, or only some points' `coordinates`."""
        ids = set(ids)
        rays, coordinates = (
            {*rays, *(key for key in self.measurements if key[0] in ids)},
            {*coordinates, *ids},
        )
        left = PointSet(
            {name: each for name, each in self.ground.items() if name not in coordinates},
            {key: each for key, each in self.measurements.items() if key not in rays},
        )
        names = frozenset(left.ids)
        return replace(
            left, off=self.off & names, rays_off=self.rays_off - rays, automatic=self.automatic & names
        )

    def switched(self, on: bool, ids: Iterable[str] = (), rays: Iterable[RayKey] = ()) -> "PointSet":
        if on:
            return replace(self, off=self.off - set(ids), rays_off=self.rays_off - set(rays))
        return replace(self, off=self.off | set(ids), rays_off=self.rays_off | set(rays))


def joined_groups(joints: Iterable[Iterable[_Scene]]) -> list[set[_Scene]]:
    """The groups of scenes that hang together, the largest first. Each joint is the scenes of one point."""
    groups: list[set[_Scene]] = []
    for joint in dict.fromkeys(map(frozenset, joints)):
        touched = [group for group in groups if group & joint]
        groups = [group for group in groups if not group & joint] + [set(joint).union(*touched)]
    return sorted(groups, key=len, reverse=True)
