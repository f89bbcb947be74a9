"""The bundle's equations at one linearization, with the points eliminated.

Every equation is divided by its sigma. For one point, with J the partials by its own coordinates, B those
by the scenes' unknowns and l the misclosures: C·Cᵀ = (JᵀJ)⁻¹, W = CᵀJᵀB and u = CᵀJᵀl. Its share of the
reduced normal equations is then BᵀB - WᵀW and Bᵀl - Wᵀu.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from dvpspot.arrays import Bools, Floats, Ints
from dvpspot.orientation.intersection import Rays
from dvpspot.orientation.priors import Unknowns
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.viewing import linearized

_SMALL = 200_000  # entries: below this, sparse products cost more to set up than they save
_CROWD = 100  # among this many rays of one scene, no single tie point has any leverage


@dataclass(frozen=True, eq=False)
class Solution:
    step: Floats  # of the unknowns
    covariance: Floats
    point_steps: Floats  # east, north, up
    squares: Floats  # each point's sum of squared residuals


class Normals:
    """`misclosures_m` and `sigmas_m` are the ground coordinates'; an unknown one has an infinite sigma."""

    def __init__(
        self,
        rays: Rays,
        unknowns: Sequence[Unknowns],
        models: Sequence[SensorModel],
        values: Floats,
        points: Floats,
        misclosures_m: Floats,
        sigmas_m: Floats,
        control: Bools,
    ) -> None:
        self.rays, self._values, self._control = rays, values, control
        misclosures, self._jacobians, self._design = _image_equations(
            rays, unknowns, models, points, len(values)
        )
        # A point that a model cannot project takes no part, and is reported as lost.
        self.lost: Bools = rays.summed(np.isnan(misclosures[:, 0])) > 0
        self._misclosures = np.nan_to_num(misclosures)
        self._ground = 1 / sigmas_m
        self._ground_misclosures = np.nan_to_num(misclosures_m) * self._ground
        self.freedom: Ints = 2 * rays.per_point + (self._ground > 0).sum(axis=1) - 3

        transposed = np.swapaxes(self._jacobians, 1, 2)
        normal = rays.summed(transposed @ self._jacobians) + self._ground[:, :, None] ** 2 * np.eye(3)
        normal[self.lost] = np.eye(3)
        self._roots = np.swapaxes(np.linalg.inv(np.linalg.cholesky(normal)), 1, 2)  # C
        self._turned = self._jacobians @ self._roots[rays.point]  # J·C
        rows = np.broadcast_to(3 * rays.point[:, None, None] + np.arange(3), self._turned.shape)
        starts = 3 * np.arange(2 * len(rays.point) + 1)
        gather = scipy.sparse.csr_array(
            (self._turned.ravel(), rows.ravel(), starts), (len(starts) - 1, 3 * rays.count)
        )
        self._coupling = (gather.T @ self._design).tocsr()  # W
        ground = np.einsum("nij,ni->nj", self._roots, self._ground * self._ground_misclosures)
        self._reduced = gather.T @ self._misclosures.ravel() + ground.ravel()  # u
        self._reference: tuple[Floats, Floats] | None = None

    def solve(self, weights: Floats) -> Solution:
        """With a weight from 0 to 1 for each point."""
        weights = np.where(self.lost, 0.0, weights)
        by_ray, by_point = np.repeat(weights[self.rays.point], 2), np.repeat(weights, 3)
        # Few weights change from one solution to the next, so only their share is worked out again.
        before, matrix = self._reference or (np.zeros_like(weights), np.eye(len(self._values)))
        matrix = matrix + self._share(weights - before)
        self._reference = self._reference or (weights, matrix)
        vector = (
            self._design.T @ (by_ray * self._misclosures.ravel())
            - self._coupling.T @ (by_point * self._reduced)
            - self._values
        )
        covariance = scipy.linalg.cho_solve(scipy.linalg.cho_factor(matrix), np.eye(len(vector)))
        return self._solution(covariance @ vector, covariance)

    def held(
        self, solution: Solution, weights: Floats, axes: Bools, moved_m: Floats, sigma_m: float
    ) -> Solution:
        """With one more observation, which leaves the covariance alone: that the points' mean does not move.

        `moved_m` is how far it has moved already, east, north and up.
        """
        shares = weights / weights.sum()
        gain = -(
            self._coupling.T @ (np.swapaxes(self._roots, 1, 2) * shares[:, None, None]).reshape(-1, 3)
        ).T[axes]
        spread = solution.covariance @ gain.T
        misclosure = (moved_m + shares @ solution.point_steps)[axes]
        change = spread @ np.linalg.solve(gain @ spread + sigma_m**2 * np.eye(len(gain)), misclosure)
        return self._solution(solution.step - change, solution.covariance)

    def _solution(self, step: Floats, covariance: Floats) -> Solution:
        moves = np.einsum("nij,nj->ni", self._roots, (self._reduced - self._coupling @ step).reshape(-1, 3))
        image, ground = self.residuals(step, moves)
        squares = self.rays.summed((image**2).sum(axis=1)) + (ground**2).sum(axis=1)
        return Solution(step, covariance, np.where(self.lost[:, None], 0.0, moves), squares)

    def residuals(self, step: Floats, point_steps: Floats) -> tuple[Floats, Floats]:
        """In sigmas: of the rays, and of the ground coordinates."""
        moved = np.einsum("nij,nj->ni", self._jacobians, point_steps[self.rays.point])
        image = self._misclosures - (self._design @ step).reshape(-1, 2) - moved
        return image, self._ground_misclosures - self._ground * point_steps

    def standardized(self, solution: Solution, weights: Floats) -> tuple[Floats, Floats]:
        """Two tests of each point, as if it had been left out: χ² on `freedom` degrees, and the largest of
        Baarda's w² for an error in one of its coordinates (0 for a point among many, where χ² is enough).

        With e its residuals, w its weight and H = A·Q·Aᵀ its leverage, the residuals without it are
        d = (I - wH)⁻¹e, and their covariance is I + H(I - wH)⁻¹.
        """
        whole, single = solution.squares.copy(), np.zeros(self.rays.count)
        chosen, slots, design, projector = self._leveraged
        if len(chosen):
            image, ground = self.residuals(solution.step, solution.point_steps)
            image = np.vstack([image, [0, 0]])[slots].reshape(len(chosen), -1)
            residuals, unit = np.hstack([image, ground[chosen]])[..., None], np.eye(design.shape[1])
            spread = (design.reshape(-1, design.shape[2]) @ solution.covariance).reshape(design.shape)
            leverage = spread @ np.swapaxes(design, 1, 2)
            rest = unit - (weights * ~self.lost)[chosen, None, None] * leverage
            inverse = np.linalg.inv(rest @ (rest + leverage) + 1e-14 * unit)
            whole[chosen] = (residuals * (inverse @ residuals)).sum(axis=(1, 2))
            variances = np.einsum("nii->ni", projector @ inverse @ rest @ rest @ projector)
            single[chosen] = ((inverse @ rest @ residuals)[..., 0] ** 2 / variances.clip(1e-6)).max(axis=1)
        return np.where(self.lost, np.inf, whole.clip(0)), np.minimum(single, whole)

    def redundancy(self, solution: Solution, chosen: Bools, weights: Floats) -> float:
        """The share of the `chosen` points."""
        return float(self.freedom[chosen].sum() - (self._share(weights * chosen) * solution.covariance).sum())

    def _share(self, weights: Floats) -> Floats:
        matrix = np.zeros((len(self._values),) * 2)
        for sign, rows, by_row in (
            (1, self._design, np.repeat(weights[self.rays.point], 2)),
            (-1, self._coupling, np.repeat(weights, 3)),
        ):
            if len(changed := np.flatnonzero(by_row)):
                if np.prod(rows.shape) < _SMALL:
                    dense = rows.toarray()[changed]
                    matrix += sign * (dense.T * by_row[changed]) @ dense
                else:
                    rows = rows[changed]
                    matrix += sign * (rows.T @ rows.multiply(by_row[changed, None]).tocsr()).toarray()
        return matrix

    @cached_property
    def _leveraged(self) -> tuple[Ints, Ints, Floats, Floats]:
        """The points that can pull the solution; their rays, padded with -1; their reduced design A; and
        the projectors onto what their own three coordinates cannot absorb.
        """
        rays, width = self.rays, len(self._values)
        sparse_scene = np.bincount(rays.scene)[rays.scene] < _CROWD
        chosen = np.flatnonzero((rays.summed(sparse_scene) > 0) | self._control)
        counts = rays.per_point[chosen]
        rank = np.arange(counts.max(initial=0))
        firsts = (np.cumsum(rays.per_point) - rays.per_point)[chosen]
        used = rank < counts[:, None]
        slots = np.where(used, np.argsort(rays.point, kind="stable")[(firsts[:, None] + rank) * used], -1)
        coupling = (
            self._coupling[(3 * chosen[:, None] + np.arange(3)).ravel()].toarray().reshape(-1, 3, width)
        )
        shape = (len(chosen), 2 * len(rank))
        image = self._design[(2 * slots[..., None] + np.arange(2)).ravel()].toarray().reshape(*shape, width)
        own = np.concatenate(
            [
                (self._turned[slots] * used[..., None, None]).reshape(*shape, 3),
                self._ground[chosen, :, None] * self._roots[chosen],
            ],
            axis=1,
        )
        design = (
            np.pad(image * np.repeat(used, 2, axis=1)[..., None], ((0, 0), (0, 3), (0, 0))) - own @ coupling
        )
        return chosen, slots, design, np.eye(own.shape[1]) - own @ np.swapaxes(own, 1, 2)


def _image_equations(
    rays: Rays, unknowns: Sequence[Unknowns], models: Sequence[SensorModel], points: Floats, width: int
) -> "tuple[Floats, Floats, scipy.sparse.csr_array]":
    """l, J and B of the rays. Where a model fails, l is NaN and the partials are zero."""
    count, most = len(rays.point), max(len(each.columns) for each in unknowns)
    misclosures, jacobians = np.empty((count, 2)), np.empty((count, 2, 3))
    partials, columns = np.zeros((count, 2, most)), np.zeros((count, 2, most), np.int32)
    for scene, chosen in rays.by_scene():
        own, seen = unknowns[scene], points[rays.point[chosen]]
        pixels, jacobians[chosen] = linearized(models[scene], seen)
        misclosures[chosen] = rays.pixels[chosen] - pixels
        partials[chosen, :, : len(own.columns)] = (
            models[scene].partials(seen, pixels, jacobians[chosen]) @ own.basis
        )
        columns[chosen, :, : len(own.columns)] = own.columns
    failed = ~np.isfinite(misclosures.sum(axis=1) + jacobians.sum(axis=(1, 2)) + partials.sum(axis=(1, 2)))
    misclosures[failed], jacobians[failed], partials[failed] = np.nan, 0.0, 0.0
    sigmas = rays.sigma_px[:, None, None]
    starts = most * np.arange(2 * count + 1)
    design = scipy.sparse.csr_array(
        ((partials / sigmas).ravel(), columns.ravel(), starts), (2 * count, width)
    )
    design.eliminate_zeros()  # a ray meets only four of a jitter spline's knots
    return misclosures / sigmas[:, 0], jacobians / sigmas, design
