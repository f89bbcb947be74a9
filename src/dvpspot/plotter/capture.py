"""The operator's manner of capture, and what it does to a feature before it is stored."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.features import rules
from dvpspot.features.feature import XYZ, Feature
from dvpspot.geodesy.ellipsoid import LocalPlane
from dvpspot.operations.vectors.feature_precision import rated
from dvpspot.plotter.instrument import Instrument

Pins = Collection[tuple[float, ...]]  # the (x, y, z) of vertices that are joined to other features
_TOLERANCE_PX = 0.5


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

    def reshaped(self, feature: Feature, xyz: Floats) -> Feature:
        """With new coordinates. Vertices that moved are measured anew; the others keep their record."""
        vertices = np.resize(feature.vertices, (len(xyz), feature.vertices.shape[1]))
        moved = (vertices[:, XYZ] != xyz).any(axis=1)
        if moved.any():
            vertices[moved] = self._plotter.space.measured(xyz[moved])
        return replace(feature, vertices=vertices)

    def finished(self, feature: Feature, pins: Pins = (), new: bool = False) -> Feature:
        """As it is to be stored. Only a `new` one is squared: an edit of a building is meant as it is."""
        rule, xyz = self.rule(feature.code), feature.xyz
        pinned = (
            np.array([tuple(each) in pins for each in xyz.tolist()]) if pins else np.zeros(len(xyz), bool)
        )
        if rule == "downhill" and feature.geometry == "line":
            z = rules.downhill(xyz[:, 2], pinned)
            if (change_m := float(np.abs(z - xyz[:, 2]).max())) >= 0.01:
                self._plotter.said.emit(
                    f"Heights were changed by up to {change_m:.2f} m, so that it runs downhill."
                )
            feature = self.reshaped(feature, np.column_stack([xyz[:, :2], z]))
            if z[-1] > z[0]:
                feature = replace(feature, vertices=feature.vertices[::-1].copy())
        elif rule == "square" and new and feature.geometry == "polygon":
            feature = self.reshaped(feature, self._squared(xyz, pinned))
        return rated(self._plotter.project, feature)

    def _squared(self, xyz: Floats, pinned: np.ndarray) -> Floats:
        if not self._plotter.project.ground.crs.is_geographic:
            return rules.squared(xyz, pinned)
        plane = LocalPlane(*xyz[0, :2])
        points = rules.squared(np.column_stack([plane.to_plane(*xyz[:, :2].T), xyz[:, 2]]), pinned)
        result: Floats = np.column_stack([*plane.to_geographic(points[:, :2]), points[:, 2]])
        result[np.flatnonzero(pinned)] = xyz[pinned]
        return result
