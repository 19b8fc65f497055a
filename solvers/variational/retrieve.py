"""The entry point: check the arrays, and minimise batch after batch."""

import numpy as np
import numpy.typing as npt

from solvers.errors import InputError
from solvers.linear.block_diagonal import choose_block_backend
from solvers.variational.gauss_newton import GaussNewton
from solvers.variational.results import ColumnOperator, Retrieval
from solvers.variational.weights import ObservationWeight, checked_symmetric, invert_in_place

BATCH = 16  # columns that step together; their matrices should stay in the processor's cache


def retrieve(
    operator: ColumnOperator,
    background: npt.ArrayLike,
    background_covariance: npt.ArrayLike,
    observations: npt.ArrayLike,
    observation_error: npt.ArrayLike,
    *,
    observation_correlation: npt.ArrayLike | None = None,
    max_iterations: int = 50,
    tolerance: float = 0.01,
    linear_solver: str = "auto",
) -> Retrieval:
    """Minimise (y - h(x))ᵀR⁻¹(y - h(x)) + (x - xb)ᵀB⁻¹(x - xb) for k columns, or for none. Not collective.

    `observations` is (k, m), or (m,) for one column, with NaN where missing. `background` (n,) and the standard
    deviation `observation_error` (m,) may have a leading axis k, as may B (n, n) and R's correlation (m, m).
    A column has converged when a further step would lower its cost by less than `tolerance`.
    """
    observed = np.atleast_2d(np.asarray(observations, float))
    first = np.atleast_1d(np.asarray(background, float))
    count, m, n = len(observed), observed.shape[-1], first.shape[-1]
    try:
        first = np.broadcast_to(first, (count, n))
        error = np.broadcast_to(np.asarray(observation_error, float), (count, m))
        present = np.isfinite(observed).reshape(count, m)
    except ValueError:
        shapes = f"background {np.shape(background)} and observation_error {np.shape(observation_error)}"
        raise InputError(f"the shapes of {shapes} do not fit observations {observed.shape}") from None
    if not np.all(error[present] > 0):
        raise InputError("observation_error must be positive wherever there is an observation")
    covariance = np.array(background_covariance, float, order="C")
    precision = checked_symmetric(covariance, count, n, "background_covariance")
    if not invert_in_place(precision).all():
        raise InputError("background_covariance is not positive definite; add a little to its diagonal")
    correlation = None
    if observation_correlation is not None:
        given = checked_symmetric(np.asarray(observation_correlation, float), count, m, "observation_correlation")
        correlation = np.broadcast_to(given, (count, m, m))
    result = Retrieval(
        state=first.copy(),
        covariance=np.empty((count, n, n)),
        simulated=np.empty((count, m)),
        jacobian=np.empty((count, m, n)),
        background_departure=np.empty((count, m)),
        analysis_departure=np.empty((count, m)),
        cost=np.full(count, np.inf),
        observation_count=present.sum(axis=1),
        iterations=np.zeros(count, np.int64),
        converged=np.zeros(count, bool),
        background_precision=np.broadcast_to(precision, (count, n, n)),
    )
    search = GaussNewton(operator, first, observed, result, choose_block_backend(linear_solver))
    for start in range(0, count, BATCH):
        weights = {
            k: ObservationWeight(error[k], present[k], None if correlation is None else correlation[k])
            for k in range(start, min(start + BATCH, count))
        }
        with np.errstate(all="ignore"):  # a wild step is refused by its cost
            search.minimise(weights, max_iterations, tolerance)
    np.subtract(observed, result.simulated, out=result.analysis_departure)
    return result
