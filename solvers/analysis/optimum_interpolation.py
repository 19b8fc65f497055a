"""Optimum interpolation in observation space: (HBHᵀ + R)w = d, and the increment is BHᵀw."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from solvers.analysis.covariance import Covariance
from solvers.arrays import Array, Indices
from solvers.errors import InputError
from solvers.linear import LinearSolver


class ReportMatrix:
    """HBHᵀ + R for reports at points (n, dim) with independent errors of the given variances (n,)."""

    def __init__(self, covariance: Covariance, points: Array, variances: Array) -> None:
        self.coordinates = covariance.coordinates(points)
        self.support = covariance.support
        self._covariance = covariance
        self._points = points
        self._variances = variances

    def block(self, rows: Indices, columns: Indices) -> Array:
        entries = self._covariance(self._points[rows], self._points[columns])
        diagonal = rows[..., :, None] == columns[..., None, :]
        return np.add(entries, self._variances[rows][..., None], out=entries, where=diagonal)


@dataclass(frozen=True)
class Increment:
    """The correction to the background, as a function of position."""

    covariance: Covariance
    points: Array  # (n, dim), each place once
    weights: Array  # (n,)
    iterations: int
    merged: int  # reports that shared their place with an earlier one
    chi_square: float  # dᵀw / n; near 1 when the background and report errors are stated rightly

    def at(self, targets: Array) -> Array:
        """Values (...) at targets (..., dim). Each rank passes its own; there is no communication."""
        flat = np.asarray(targets, dtype=float).reshape(-1, self.points.shape[1])
        return self.covariance.weighted_sum(flat, self.points, self.weights).reshape(np.shape(targets)[:-1])


def optimum_interpolation(
    points: Array, innovations: Array, errors: Array | float, covariance: Covariance, solver: LinearSolver | None = None
) -> Increment:
    """Analyse innovations (n,), report minus background, at points (n, dim). `errors` are standard deviations.

    Collective over the solver's ranks, which all pass the same arrays. Without a solver it runs on this rank alone.
    """
    points, innovations, errors = (np.asarray(array, dtype=float) for array in (points, innovations, errors))
    count, dim = innovations.size, len(covariance.lengths)
    if points.shape != (count, dim) or innovations.ndim != 1 or errors.shape not in ((), (count,)):
        raise InputError(
            f"Points, innovations and errors must have shapes (n, {dim}), (n,) and (n,), "
            f"not {points.shape}, {innovations.shape} and {errors.shape}."
        )
    if not (all(np.isfinite(array).all() for array in (points, innovations, errors)) and np.all(errors > 0)):
        raise InputError("Points, innovations and errors must be finite, and errors positive.")
    variances = np.broadcast_to(errors**2, count)
    points, innovations, variances = merge_coincident(_wrapped(points, covariance), innovations, variances)
    result = (solver or LinearSolver(MPI.COMM_SELF)).solve(ReportMatrix(covariance, points, variances), innovations)
    chi_square = float(innovations @ result.values) / max(len(points), 1)
    return Increment(covariance, points, result.values, result.iterations, count - len(points), chi_square)


def merge_coincident(points: Array, values: Array, variances: Array) -> tuple[Array, Array, Array]:
    """Replace the reports at each place by their precision-weighted mean and its variance.

    The analysis is the same, and the matrix stays regular however small the errors are.
    """
    places, place = np.unique(points, axis=0, return_inverse=True)
    precision = np.bincount(place.ravel(), 1 / variances)
    return places, np.bincount(place.ravel(), values / variances) / precision, 1 / precision


def _wrapped(points: Array, covariance: Covariance) -> Array:
    columns = zip(points.T, covariance.periods, strict=True)
    return np.column_stack([along % period if period else along for along, period in columns])
