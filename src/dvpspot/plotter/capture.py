"""The operator's manner of capture, and what it does to a feature before it is stored."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.features import rules
from dvpspot.features.feature import MEASURED, ORIGIN, XYZ, Feature, Origin, Value, origin_between
from dvpspot.features.fields import starting_values
from dvpspot.features.network import unit_sizes_m
from dvpspot.geodesy.ellipsoid import LocalPlane
from dvpspot.operations.provenance.features import captured
from dvpspot.operations.vectors.feature_precision import POINTING_PX, rated
from dvpspot.plotter.buildings import even_eaves, standing
from dvpspot.plotter.instrument import Instrument

Pins = Collection[tuple[float, ...]]  # the (x, y, z) of vertices that are joined to other features
LAST_VALUES = "last_values"  # the project's setting
_TOLERANCE_PX = 0.5
_RULE_SLACK_PX = 3 * POINTING_PX  # a rule that moves a vertex by less only evens out the pointing


class Level(NamedTuple):
    """The height that the rule `level` holds a feature at, and its origin for a further vertex."""

    z: float
    origin: Origin

    @classmethod
    def of(cls, vertices: Floats) -> "Level":
        """A shore is level, so a height that was measured at one place of it holds for all."""
        origin = origin_between(vertices[:1], if_measured=Origin.POINTED)
        return cls(float(vertices[0, 2]), Origin.LOCKED if origin is Origin.TYPED else origin)


class Capture:
    def __init__(self, plotter: Instrument) -> None:
        self._plotter = plotter
        self.streaming = False
        self.use_rules = True
        self.chosen_tolerance_m: float | None = None

    @property
    def tolerance_m(self) -> float:
        """How far in 3D a streamed line may stray from the mark's path."""
        return self.chosen_tolerance_m or _TOLERANCE_PX * self._plotter.view.pair.pixel_size_m

    def rule(self, code: str) -> str:
        return self._plotter.project.classes[code].rule if self.use_rules else ""

    def tell_if_held(self, vertex: Floats) -> None:
        if vertex[ORIGIN] == Origin.HELD:
            stereo = self._plotter.view.pair.is_stereo
            remedy = "{undo}, then set the mark on the ground" if stereo else "with one scene, follow a DEM"
            self._plotter.said.emit(f"Z {vertex[2]:.2f} m was held, not measured: {remedy}.")

    def reshaped(self, feature: Feature, xyz: Floats, slack_px: float = 0.0) -> Feature:
        """With new coordinates. A vertex that moves by over `slack_px` is no longer a measured one."""
        pair = self._plotter.view.pair
        vertices = np.resize(feature.vertices, (len(xyz), feature.vertices.shape[1]))
        pixel = np.append(
            pair.pixel_size_m / unit_sizes_m(self._plotter.project.ground), pair.height_per_pixel_m
        )
        shifts = np.abs(vertices[:, XYZ] - xyz)
        moved, origins = shifts.any(axis=1), vertices[:, ORIGIN].copy()
        far = (shifts > slack_px * np.nan_to_num(pixel, posinf=0)).any(axis=1)
        origins[far & (origins <= max(MEASURED))] = Origin.DERIVED
        origins[len(feature.vertices) :] = origin_between(feature.vertices, if_measured=Origin.DERIVED)
        if (seen := moved & (origins != Origin.MISSING)).any():
            vertices[seen] = self._plotter.space.measured(xyz[seen])
        vertices[:, XYZ], vertices[:, ORIGIN] = xyz, origins
        return replace(feature, vertices=vertices)

    @property
    def last_values(self) -> dict[str, dict[str, Value]]:
        """What the operator last gave new features, by class and field."""
        return dict(self._plotter.project.settings.get(LAST_VALUES, {}))

    def starting_values(self, code: str) -> dict[str, Value]:
        return starting_values(self._plotter.project.classes[code], self.last_values.get(code, {}))

    def started(self, feature: Feature) -> Feature:
        """With the carried values and the defaults, in the fields where it has nothing."""
        own = {name: value for name, value in feature.attributes.items() if value is not None}
        return replace(feature, attributes=self.starting_values(feature.code) | own)

    def finished(self, feature: Feature, pins: Pins = (), new: bool = False) -> Feature:
        """As it is to be stored. Only a `new` one is squared: an edit of a building is meant as it is."""
        rule, xyz = self.rule(feature.code), feature.xyz
        pinned = (
            np.array([tuple(each) in pins for each in xyz.tolist()]) if pins else np.zeros(len(xyz), bool)
        )
        if rule == "downhill" and feature.geometry == "line" and feature.has_heights:
            z = rules.downhill_by_part(feature, xyz[:, 2], pinned)
            if (change_m := float(np.abs(z - xyz[:, 2]).max())) >= 0.01:
                self._plotter.said.emit(
                    f"Heights were changed by up to {change_m:.2f} m, so that it runs downhill."
                )
            feature = self.reshaped(feature, np.column_stack([xyz[:, :2], z]), _RULE_SLACK_PX)
            paths = feature.paths(feature.vertices)
            feature = feature.with_parts([[path[:: -1 if path[-1, 2] > path[0, 2] else 1]] for path in paths])
        elif rule == "square" and new and feature.geometry == "polygon":
            feature = self.reshaped(feature, self.squared(xyz, pinned), _RULE_SLACK_PX)
        if new:
            feature = self.started(feature)
        if new and self.use_rules:
            feature = standing(
                self._plotter,
                feature,
                lambda each: self.reshaped(each, even_eaves(self._plotter, each.xyz, pinned), _RULE_SLACK_PX),
            )
        return captured(self._plotter.project, rated(self._plotter.project, feature))

    def squared(self, xyz: Floats, pinned: np.ndarray) -> Floats:
        if not self._plotter.project.ground.crs.is_geographic:
            return rules.squared(xyz, pinned)
        plane = LocalPlane(*xyz[0, :2])
        points = rules.squared(np.column_stack([plane.to_plane(*xyz[:, :2].T), xyz[:, 2]]), pinned)
        result: Floats = np.column_stack([*plane.to_geographic(points[:, :2]), points[:, 2]])
        result[np.flatnonzero(pinned)] = xyz[pinned]
        return result
