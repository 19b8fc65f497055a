"""Gauss-Newton steps with Levenberg-Marquardt damping (Rodgers 2000, Eq. 5.36). Each column has its own damping."""

import numpy as np
from scipy.linalg import blas

from solvers.arrays import Array, Indices, Mask
from solvers.errors import InputError
from solvers.linear.backend import BackendName
from solvers.linear.block_diagonal import solve_blocks
from solvers.variational.results import ColumnOperator, Linearisation, Retrieval
from solvers.variational.weights import ObservationWeight, invert_in_place

DAMPING_FACTOR = 10.0


class GaussNewton:
    """Fills `result`. While a batch iterates, `result.covariance` holds the upper triangles of B⁻¹ + KᵀR⁻¹K."""

    def __init__(
        self, operator: ColumnOperator, background: Array, observed: Array, result: Retrieval, backend: BackendName
    ) -> None:
        self._operator, self._background, self._observed = operator, background, observed
        self._result, self._backend = result, backend
        self._descent = np.zeros(background.shape)  # minus half the gradient of the cost
        self._weights: dict[int, ObservationWeight] = {}
        self._penalty_rows: dict[int, Array] = {}

    def minimise(self, weights: dict[int, ObservationWeight], max_iterations: int, tolerance: float) -> None:
        """Iterate the consecutive columns that `weights` names."""
        result, columns = self._result, np.array(list(weights))
        batch = slice(columns[0], columns[-1] + 1)
        self._weights, self._penalty_rows = weights, {}
        active = columns[self._try(columns, result.state[batch], first=True)]
        result.background_departure[batch] = self._observed[batch] - result.simulated[batch]
        damping = np.zeros(len(active))
        for iteration in range(max_iterations + 1):
            step = self._step(active, damping)
            # What an undamped step would gain is at most this, because the Hessian is at least B⁻¹.
            gain = (1 + damping) * np.einsum("kn,kn->k", step, self._descent[active])
            done = np.abs(gain) < tolerance if iteration else gain == 0
            result.converged[active[done]] = True
            going = ~done & np.isfinite(gain)
            active, step, damping = active[going], step[going], damping[going]
            if not len(active) or iteration == max_iterations:
                break
            result.iterations[active] += 1
            better = self._try(active, result.state[active] + step)
            relaxed = np.where(damping > 1, damping / DAMPING_FACTOR, 0)
            damping = np.where(better, relaxed, np.maximum(damping * DAMPING_FACTOR, 1))
        result.converged[batch] &= invert_in_place(result.covariance[batch])

    def _step(self, columns: Indices, damping: Array) -> Array:
        blocks = self._result.covariance[columns]
        for block, column, extra in zip(blocks, columns, damping, strict=True):
            if extra:
                block += extra * self._result.background_precision[column]
            if column in self._penalty_rows:
                _add_square(block, self._penalty_rows[column])
        return solve_blocks(blocks, self._descent[columns], self._backend)

    def _try(self, columns: Indices, states: Array, first: bool = False) -> Mask:
        """Move the columns whose cost `states` lower, and say which those are."""
        result, linear = self._result, self._linearise(states, columns)
        departures, increments = self._observed[columns] - linear.simulated, states - self._background[columns]
        better = np.zeros(len(columns), bool)
        for row, column in enumerate(columns.tolist()):
            weight, precision = self._weights[column], result.background_precision[column]
            misfit, pull = weight.vector(departures[row]), precision @ increments[row]
            penalty = np.empty(0) if linear.penalty is None else linear.penalty[row]
            cost = misfit @ misfit + pull @ increments[row] + penalty @ penalty
            better[row] = cost < result.cost[column]
            if not (better[row] or first):
                continue
            result.state[column], result.cost[column] = states[row], cost
            result.simulated[column], result.jacobian[column] = linear.simulated[row], linear.jacobian[row]
            weighted = weight.matrix(linear.jacobian[row])
            result.covariance[column] = precision
            _add_square(result.covariance[column], weighted)
            self._descent[column] = misfit @ weighted - pull
            self._penalty_rows.pop(column, None)
            if linear.penalty_jacobian is not None and penalty.any():
                self._descent[column] -= penalty @ linear.penalty_jacobian[row]
                self._penalty_rows[column] = linear.penalty_jacobian[row, penalty != 0]
        return better

    def _linearise(self, states: Array, columns: Indices) -> Linearisation:
        linear = Linearisation(*self._operator(states, columns))
        shape = (len(columns), *self._result.jacobian.shape[1:])
        if np.shape(linear.simulated) != shape[:2] or np.shape(linear.jacobian) != shape:
            raise InputError(
                f"the operator gave values {np.shape(linear.simulated)} and a Jacobian {np.shape(linear.jacobian)}; "
                f"they must be {shape[:2]} and {shape}"
            )
        return linear


def _add_square(matrix: Array, rows: Array) -> None:
    """Add rowsᵀ rows to the upper triangle. The transposes are what Fortran takes without a copy."""
    if len(rows):
        blas.dsyrk(1.0, rows.T, beta=1.0, c=matrix.T, lower=True, overwrite_c=True)
