import numpy as np
import pytest
from scipy.optimize import least_squares

from solvers.errors import InputError
from solvers.linear.block_diagonal import solve_blocks
from solvers.variational import retrieve

BACKENDS = ["scipy", pytest.param("petsc", marks=pytest.mark.petsc)]


def correlation(size, length):
    return np.exp(-np.abs(np.subtract.outer(np.arange(size), np.arange(size))) / length)


def arctangent(states, columns):
    return np.arctan(states), (1 / (1 + states**2))[:, :, None]


@pytest.mark.parametrize("backend", BACKENDS)
def test_linear_problem_matches_the_gain_formula(backend):
    rng = np.random.default_rng(0)
    count, m, n = 19, 9, 6
    slopes, first, observed = (rng.normal(size=shape) for shape in ((count, m, n), (count, n), (count, m)))
    observed[3, [0, 4]] = observed[5] = np.nan
    b, error, c = correlation(n, 2) * rng.uniform(1, 3, (count, 1, 1)), rng.uniform(0.2, 1, m), correlation(m, 1.5)

    def operator(states, columns):
        return np.einsum("kmn,kn->km", slopes[columns], states), slopes[columns]

    result = retrieve(operator, first, b, observed, error, observation_correlation=c, linear_solver=backend)
    assert result.converged.all()
    np.testing.assert_array_equal(result.jacobian, slopes)
    for k in range(count):
        seen = np.isfinite(observed[k])
        h, r = slopes[k, seen], (c * np.outer(error, error))[np.ix_(seen, seen)]
        d, inverse = observed[k, seen] - h @ first[k], np.linalg.inv(h @ b[k] @ h.T + r)
        gain = b[k] @ h.T @ inverse
        for found, expected in (
            (result.state[k], first[k] + gain @ d),
            (result.covariance[k], b[k] - gain @ h @ b[k]),
            (result.averaging_kernel[k], gain @ h),
            (result.degrees_of_freedom[k], np.trace(gain @ h)),
            (result.cost_per_observation[k], d @ inverse @ d / max(seen.sum(), 1)),
            (result.background_departure[k, seen], d),
            (result.analysis_departure[k, seen], d - h @ gain @ d),
        ):
            np.testing.assert_allclose(found, expected, atol=1e-10)


def test_damping_rescues_a_start_from_which_gauss_newton_diverges():
    result = retrieve(arctangent, [3.0], [[100.0]], [0.1], 0.05, tolerance=1e-10)
    best = least_squares(lambda x: [(np.arctan(x[0]) - 0.1) / 0.05, (x[0] - 3) / 10], [0.0], xtol=1e-14)
    assert result.converged[0]
    assert result.state[0] == pytest.approx(best.x, abs=1e-6)
    np.testing.assert_array_equal(result.jacobian, arctangent(result.state, None)[1])
    np.testing.assert_array_equal(result.simulated, np.arctan(result.state))


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_column_that_fails_leaves_the_others_alone(backend):
    def operator(states, columns):
        values, slopes = arctangent(states, columns)
        values[columns == 1], slopes[columns == 2], slopes[columns == 3] = np.nan, np.nan, -1.0
        return values, slopes

    result = retrieve(operator, [0.0], [[1.0]], np.full((5, 1), 0.5), 0.1, linear_solver=backend)
    assert result.converged.tolist() == [True, False, False, False, True]
    assert result.state[4] == pytest.approx(retrieve(arctangent, [0.0], [[1.0]], [0.5], 0.1).state[0])


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_singular_block_gives_nan_for_itself_only(backend):
    blocks = np.array([[[2.0, 1], [-7, 2]], [[1, 1], [1, 1]], [[4, 0], [0, 1]]])
    found = solve_blocks(blocks, np.array([[3.0, 3], [1, 2], [2, 2]]), backend)
    np.testing.assert_allclose(found, [[1, 1], [np.nan, np.nan], [0.5, 2]])


def test_no_columns():
    result = retrieve(None, np.empty((0, 3)), np.eye(3), np.empty((0, 5)), 1.0)
    assert (result.jacobian.shape, result.averaging_kernel.shape, result.error.shape) == ((0, 5, 3), (0, 3, 3), (0, 3))


@pytest.mark.parametrize(
    ("b", "error", "message"),
    [
        ([[1, 2], [2, 1]], 1, "not positive definite"),
        ([[1, 0.5], [0, 1]], 1, "symmetric"),
        ([1, 1], 1, "has the shape"),
        (np.eye(2), 0, "must be positive"),
        (np.eye(2), [1, 1, 1], "do not fit"),
        (np.eye(2), 1, "the operator gave"),
    ],
)
def test_bad_arguments(b, error, message):
    with pytest.raises(InputError, match=message):
        retrieve(arctangent, [0, 0], b, [1, 1], error)
