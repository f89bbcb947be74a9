"""The line of detectors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dvpspot.arrays import Floats


@dataclass(frozen=True, eq=False)
class LineCamera:
    """Look directions, in the satellite's axes, of the detectors at the listed image columns.

    Between listed detectors the direction is interpolated as a vector, which keeps a straight line of
    detectors straight. Interpolating the angles is 3 m off in the middle of an oblique SPOT scene.
    """

    columns: Floats
    directions: Floats

    def fault(self, cols: int) -> str | None:
        """Why this cannot be the camera of an image `cols` wide, if it cannot."""
        if len(self.columns) < 2:
            return "the look directions of at least two detectors are needed"
        first, last = self.columns[[0, -1]]
        if max(abs(first), abs(last - (cols - 1))) > 0.01 * cols + 1:
            count = last - first + 1
            return f"the look directions are those of {count:.0f} detectors, but the image has {cols} columns"
        with np.errstate(invalid="ignore", divide="ignore"):
            in_order = (np.diff(self.focal_plane[:2]) > 0).all()
        return None if in_order else "the detectors' look directions are not in order along a line"

    @cached_property
    def axes(self) -> Floats:
        """Columns: along the detector line, square to it, and the optical axis midway between its ends."""
        ends = self.directions[[0, -1]]
        first, last = ends / np.linalg.norm(ends, axis=1, keepdims=True)
        along, axis = (
            (last - first) / np.linalg.norm(last - first),
            (first + last) / np.linalg.norm(first + last),
        )
        return np.column_stack([along, np.cross(axis, along), axis])

    @cached_property
    def focal_plane(self) -> Floats:
        """Rows: each listed detector's column, and its x and y in the focal plane at unit distance."""
        x, y, z = (self.directions @ self.axes).T
        return np.array([self.columns, x / z, y / z])

    @property
    def pixel_angle_rad(self) -> float:
        columns, x, _ = self.focal_plane
        return float((x[-1] - x[0]) / (columns[-1] - columns[0]))


def listed_columns(cols: int) -> Floats:
    """Enough for a camera that a formula describes.

    Two would not do: a LineCamera spaces its detectors evenly about its middle, not about the principal
    point, which is 0.7 m off on SPOT 6.
    """
    return np.linspace(0, cols - 1, 65)
