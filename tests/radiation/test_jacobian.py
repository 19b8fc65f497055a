import numpy as np
import pytest

from solvers.kernels.compiler import toolchain
from solvers.radiation import Columns, Solver
from solvers.radiation.phase import HenyeyGreenstein

MU, PHI, LEVELS = [-0.7, -0.2, 0.35, 1], [0, 130], [0, 2, -1]
INPUTS = ("optical_depth", "single_scattering_albedo", "planck", "surface_albedo", "surface_planck")
FORWARD_DIFFERENCE = np.array([-25 / 12, 4, -3, 4 / 3, -1 / 4])  # fourth order, and usable on a bound


def inputs():
    """Random columns, then the awkward ones: no depth, no absorption, no scattering, night, the sun on a view."""
    rng = np.random.default_rng(7)
    given = {
        "optical_depth": 10 ** rng.uniform(-2, 0.7, (9, 4)),
        "single_scattering_albedo": rng.uniform(0, 1, (9, 4)),
        "phase": HenyeyGreenstein(rng.uniform(0, 0.9, (9, 4))),
        "planck": rng.uniform(0, 1, (9, 5)),
        "surface_albedo": rng.uniform(0, 1, 9),
        "surface_planck": rng.uniform(0, 1, 9),
        "sun_mu": np.append(rng.uniform(0.1, 1, 7), [-0.5, 0.7]),
        "sun_flux": 5,
        "top_radiance": 0.1,
    }
    given["optical_depth"][4, :2] = 0, 1e-15
    given["single_scattering_albedo"][5:7] = [[1], [0]]
    return given


def finite_differences(evaluate, given, name):
    """The last axis runs over the entries of `name` in a column, if it has several."""
    slopes = []
    for index in np.ndindex(given[name].shape[1:]):
        step = np.zeros_like(given[name])
        step[:, *index] = np.where(given[name][:, *index] > 0.5, -1e-4, 1e-4)
        samples = [evaluate(given | {name: given[name] + count * step}) for count in range(5)]
        slopes.append((np.tensordot(FORWARD_DIFFERENCE, samples, 1).T / step[:, *index]).T)
    return np.stack(slopes, axis=-1) if given[name].ndim > 1 else slopes[0]


@pytest.mark.parametrize("of", ["radiance", "flux_up", "flux_down_diffuse", "flux_direct", "mean_radiance"])
def test_derivatives_match_finite_differences(of):
    solver, given = Solver(8), inputs()

    def evaluate(changed):
        return getattr(solver.solve(Columns(**changed), MU if of == "radiance" else (), PHI), of)[:, LEVELS]

    jacobian = solver.jacobian(Columns(**given), of, levels=LEVELS, mu=MU, phi=PHI)
    np.testing.assert_allclose(jacobian.value, evaluate(given), rtol=1e-12, atol=1e-15)
    for name in INPUTS:
        wanted = finite_differences(evaluate, given, name)
        error = np.abs(getattr(jacobian, name) - wanted).reshape(9, -1).max(axis=1)
        scale = np.maximum(np.abs(wanted).reshape(9, -1).max(axis=1), 0.01)
        print(f"{of} by {name}: {(error / scale).max():.1e}")
        assert (error < 1e-7 * scale).all(), name


def test_no_columns_give_empty_derivatives():
    jacobian = Solver(8).jacobian(Columns(np.empty((0, 20)), sun_flux=1), mu=[0.5, 1])
    assert (jacobian.value.shape, jacobian.planck.shape) == ((0, 1, 2, 1), (0, 1, 2, 1, 21))


@pytest.mark.parametrize(("flags", "lanes"), [("", 2), ("-mavx", 4)])
def test_narrower_vectors_give_the_same_derivatives(monkeypatch, flags, lanes):
    if toolchain().lanes <= lanes:
        pytest.skip("this processor has no wider vectors to compare with")
    solver, columns = Solver(8), Columns(**inputs())
    wide = solver.jacobian(columns, mu=MU, phi=PHI)
    monkeypatch.setenv("ADERCAST_CFLAGS", flags)
    toolchain.cache_clear()
    try:
        assert toolchain().lanes == lanes
        narrow = solver.jacobian(columns, mu=MU, phi=PHI)
    finally:
        toolchain.cache_clear()
    for name in ("value", *INPUTS):
        np.testing.assert_allclose(getattr(narrow, name), getattr(wide, name), rtol=1e-10, atol=1e-12)
