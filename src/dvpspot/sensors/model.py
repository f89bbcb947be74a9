"""The one interface that the viewer, the adjustment and the matchers see."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from dvpspot.arrays import Floats

EARTH_HEIGHTS_M = (-500.0, 9000.0)
LOWEST_M, HIGHEST_M = EARTH_HEIGHTS_M[0] - 200, EARTH_HEIGHTS_M[1] + 200  # above any height reference


class SensorModel(ABC):
    """The geometry of one image. Immutable.

    Pixel (0, 0) is the centre of the top-left pixel. Ground positions are WGS 84 degrees and ellipsoid
    metres. Arguments are scalars or arrays that broadcast; a point with no solution gives NaN.
    """

    kind: ClassVar[str]
    cols: int
    rows: int

    @overload
    def to_ground(self, col: float, row: float, height: float) -> tuple[float, float]: ...
    @overload
    def to_ground(self, col: ArrayLike, row: ArrayLike, height: ArrayLike) -> tuple[Floats, Floats]: ...
    def to_ground(self, col: ArrayLike, row: ArrayLike, height: ArrayLike) -> tuple[Any, Any]:
        """(lon, lat) where a pixel's line of sight reaches `height`."""
        return broadcast(self._to_ground, col, row, height)

    @overload
    def to_image(self, lon: float, lat: float, height: float) -> tuple[float, float]: ...
    @overload
    def to_image(self, lon: ArrayLike, lat: ArrayLike, height: ArrayLike) -> tuple[Floats, Floats]: ...
    def to_image(self, lon: ArrayLike, lat: ArrayLike, height: ArrayLike) -> tuple[Any, Any]:
        """(col, row) of a ground point, which may lie outside the image."""
        return broadcast(self._to_image, lon, lat, height)

    @property
    def height_range_m(self) -> tuple[float, float]:
        """The heights between which the model is meant to hold."""
        return EARTH_HEIGHTS_M

    @property
    def nominal_height_m(self) -> float:
        """The metadata's idea of the ground's height. It can be kilometres off."""
        return 0.0

    @property
    @abstractmethod
    def parameters(self) -> Floats:
        """What an adjustment may change, in the order of `parameter_names`."""

    @property
    @abstractmethod
    def parameter_names(self) -> Sequence[tuple[str, str]]:
        """Each with its unit."""

    @abstractmethod
    def with_parameters(self, values: Floats) -> Self: ...

    @abstractmethod
    def partials(self, points: Floats, pixels: Floats, jacobians: Floats) -> Floats:
        """How the pixels of ground points change with each parameter, as (points, 2, parameters).

        `pixels` and `jacobians` are what `viewing.linearized` gives for `points`.
        """

    @abstractmethod
    def _to_ground(self, col: Floats, row: Floats, height: Floats) -> tuple[Floats, Floats]:
        """As `to_ground`, on contiguous one-dimensional arrays of one length."""

    @abstractmethod
    def _to_image(self, lon: Floats, lat: Floats, height: Floats) -> tuple[Floats, Floats]:
        """As `to_image`, on contiguous one-dimensional arrays of one length."""


def broadcast(
    function: Callable[[Floats, Floats, Floats], tuple[Floats, Floats]], *arguments: ArrayLike
) -> tuple[Any, Any]:
    """Call a function of flat arrays with scalars, or with arrays of any shapes that broadcast."""
    arrays = [np.asarray(argument, np.float64) for argument in arguments]
    shape = np.broadcast(*arrays).shape
    # Always writable and contiguous, so that each kernel is compiled for one signature only.
    flat = [
        (array if array.shape == shape and array.flags.writeable else np.full(shape, array)).ravel()
        for array in arrays
    ]
    first, second = function(*flat)
    if not shape:
        return float(first[0]), float(second[0])
    return first.reshape(shape), second.reshape(shape)
