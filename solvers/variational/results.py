"""What an operator gives the 1DVAR, and what the 1DVAR gives back: k columns, n unknowns and m observations."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, Indices, Mask


class Linearisation(NamedTuple):
    """An operator at some states. The squares of `penalty`, a weak constraint, are added to the cost."""

    simulated: Array  # (k, m)
    jacobian: Array  # (k, m, n)
    penalty: Array | None = None  # (k, c), zero where the constraint holds; c may change from call to call
    penalty_jacobian: Array | None = None  # (k, c, n)


# Takes states (k, n) and the numbers (k,) of the columns that they belong to. NaN refuses a state.
ColumnOperator = Callable[[Array, Indices], Linearisation | tuple[Array, Array]]


@dataclass(frozen=True)
class Retrieval:
    """A column that did not converge holds its best state so far, or the background."""

    state: Array  # (k, n)
    covariance: Array  # (k, n, n), posterior; a penalty is not counted as information
    simulated: Array  # (k, m), at `state`
    jacobian: Array  # (k, m, n), at `state`
    background_departure: Array  # (k, m), O-B
    analysis_departure: Array  # (k, m), O-A
    cost: Array  # (k,), with no factor of a half, so that it averages the number of observations
    observation_count: Indices  # (k,)
    iterations: Indices  # (k,), steps tried
    converged: Mask  # (k,)
    background_precision: Array  # (k, n, n), the inverse of B

    @property
    def error(self) -> Array:
        """(k, n): the posterior standard deviation."""
        return np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2))

    @cached_property
    def averaging_kernel(self) -> Array:
        """(k, n, n): the change of the retrieved state (rows) with the true one (columns)."""
        kernel = self.covariance @ self.background_precision
        return np.subtract(np.eye(self.state.shape[1]), kernel, out=kernel)

    @property
    def degrees_of_freedom(self) -> Array:
        """(k,): the trace of the averaging kernel."""
        return self.state.shape[1] - np.einsum("kij,kij->k", self.covariance, self.background_precision)

    @property
    def cost_per_observation(self) -> Array:
        """(k,): near 1 where B and R are right."""
        return self.cost / np.maximum(self.observation_count, 1)
