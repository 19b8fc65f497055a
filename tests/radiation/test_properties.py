"""What the equation of transfer guarantees, on seeded random columns, and the inputs that trouble other solvers."""

import numpy as np
import pytest
from scipy.special import expn

from solvers.errors import InputError, RunError
from solvers.radiation import Columns, Solver
from solvers.radiation.matrices import TransferMatrices
from solvers.radiation.phase import ForwardBackward, HenyeyGreenstein, Rayleigh

RULES = ("double_gauss", "gauss", "lobatto")
MU, PHI = [-1, -0.6, -0.05, 0.05, 0.6, 1], [0, 70, 180]
FIELDS = ("flux_direct", "flux_down_diffuse", "flux_up", "mean_radiance", "radiance")


def random_layers(seed, count=21, layers=5, thickest=2):
    """Optical depths, albedos and asymmetries, and the generator for more."""
    rng, shape = np.random.default_rng(seed), (count, layers)
    return 10 ** rng.uniform(-4, thickest, shape), rng.uniform(0, 1, shape), rng.uniform(-0.5, 0.9, shape), rng


def assert_same(first, second, tolerance, levels=slice(None)):
    for name in FIELDS:
        wanted = getattr(first, name)
        np.testing.assert_allclose(getattr(second, name)[:, levels], wanted, 0, tolerance * np.abs(wanted).max())


@pytest.mark.parametrize(("rule", "degree"), [*((rule, None) for rule in RULES), ("gauss", 31), ("lobatto", 29)])
def test_energy_is_conserved_without_absorption(rule, degree):
    depth, _, g, rng = random_layers(1, count=60, thickest=4)
    ground, sun = np.minimum(rng.uniform(0, 1.3, 60), 1), rng.uniform(0.01, 1, 60)
    g = g if degree is None else np.minimum(g, 0.7)
    columns = Columns(depth, 1, HenyeyGreenstein(g), sun_mu=sun, sun_flux=1 / sun, surface_albedo=ground)
    result = Solver(16, quadrature=rule, degree=degree).solve(columns)
    down = result.flux_direct + result.flux_down_diffuse
    error = np.abs(down - result.flux_up - (1 - ground[:, None]) * down[:, -1:]).max()
    print(f"conservation, {rule}: {error:.1e}")
    assert error < 1e-12


@pytest.mark.parametrize("rule", RULES)
def test_sun_and_viewer_can_change_places(rule):
    depth, albedo, g, rng = random_layers(2, count=1, thickest=0.5)
    mu, solver = rng.uniform(0.05, 1, 11), Solver(8, quadrature=rule)

    def lit(order, ground):
        layers = np.tile(depth[:, order], (11, 1)), albedo[:, order], HenyeyGreenstein(g[:, order])
        return solver.solve(Columns(*layers, sun_mu=mu, sun_flux=1 / mu, surface_albedo=ground), [*mu, *-mu], PHI)

    reflection = lit(slice(None), 0.3).radiance[:, 0, :11]
    np.testing.assert_allclose(reflection, reflection.swapaxes(0, 1), rtol=1e-11)
    onward, back = (lit(slice(None, None, step), 0).radiance[:, -1, 11:] for step in (1, -1))
    np.testing.assert_allclose(onward, back.swapaxes(0, 1), rtol=1e-11)


@pytest.mark.parametrize("rule", RULES)
def test_splitting_layers_changes_nothing(rule):
    depth, albedo, g, rng = random_layers(3)
    share, planck = rng.uniform(0, 1, depth.shape), rng.uniform(0, 1, (21, 6))
    light = {"sun_mu": rng.uniform(0, 1, 21), "sun_flux": 3, "top_radiance": 0.2, "surface_albedo": 0.4}
    halves = np.stack([depth * share, depth * (1 - share)], axis=-1).reshape(21, 10)
    finer = np.insert(planck, range(1, 6), planck[:, :-1] + share * np.diff(planck), axis=1)
    whole = Columns(depth, albedo, HenyeyGreenstein(g), planck=planck, **light)
    split = Columns(halves, albedo.repeat(2, 1), HenyeyGreenstein(g.repeat(2, 1)), planck=finer, **light)
    solver = Solver(8, quadrature=rule)
    assert_same(solver.solve(whole, MU, PHI), solver.solve(split, MU, PHI), 1e-12, slice(None, None, 2))


@pytest.mark.parametrize("rule", RULES)
def test_an_isothermal_enclosure_radiates_its_planck_function(rule):
    depth, albedo, g, rng = random_layers(4, thickest=4)
    walls = {"top_radiance": 7, "surface_planck": 7, "surface_albedo": rng.uniform(0, 1, 21)}
    result = Solver(16, quadrature=rule).solve(Columns(depth, albedo, HenyeyGreenstein(g), planck=7, **walls), MU, PHI)
    np.testing.assert_allclose(result.radiance, 7, rtol=1e-12)
    np.testing.assert_allclose(result.mean_radiance, 7, rtol=1e-12)
    np.testing.assert_allclose(result.absorbed, 0, atol=1e-11)


@pytest.mark.parametrize("rule", RULES)
def test_the_matrix_exponential_agrees_on_a_thin_layer(rule):
    solver, phase, light = Solver(8, quadrature=rule, delta_m=False), HenyeyGreenstein(0.6), (0.4, 2.0, 0.3)
    nodes, wanted = solver.quadrature.mu, 0
    for mode in range(8):
        matrices = TransferMatrices(solver.quadrature, phase.coefficients(7), 0.8, mode)
        wanted += np.array(matrices.thin_layer(0.2, *light))[..., None] * np.cos(mode * np.radians(PHI))
    columns = Columns([0.2], 0.8, phase, sun_mu=0.4, sun_flux=2, planck=0.3)
    found = solver.solve(columns, [*nodes, *-nodes], PHI).radiance[0]
    np.testing.assert_allclose([found[0, :4], found[1, 4:]], wanted, rtol=1e-12)
    with pytest.raises(InputError, match="keeps its digits only up to"):
        matrices.thin_layer(10)


def test_the_correction_brings_few_streams_near_to_many():
    columns = Columns([1.0], 0.95, HenyeyGreenstein(0.8), sun_mu=0.6, sun_flux=1)
    mu = [-0.9, -0.3, 0.3, 0.9]
    fine, corrected, plain = (
        Solver(streams, single_scattering_correction=on).solve(columns, mu, PHI).radiance[0, [1, 1, 0, 0], range(4)]
        for streams, on in ((48, False), (16, True), (16, False))
    )
    assert np.abs(corrected / fine - 1).max() < 0.005 < 0.03 < np.abs(plain / fine - 1).max()


def test_forward_plus_backward_scattering_has_its_rod_solution():
    columns = Columns([2.0], 1, ForwardBackward(0.5), top_radiance=1)
    solver = Solver(16, quadrature="gauss")
    mu = solver.quadrature.mu
    np.testing.assert_allclose(solver.solve(columns, mu).radiance[0, 0, :, 0], 0.5 / (mu + 0.5), rtol=1e-10)


def test_a_column_does_not_depend_on_its_batch_which_may_be_empty():
    depth, albedo, g, rng = random_layers(5)
    sun, solver = rng.uniform(-0.2, 1, 21), Solver(8)

    def columns(rows):
        return Columns(depth[rows], albedo[rows], HenyeyGreenstein(g[rows]), sun_mu=sun[rows], sun_flux=1, planck=1)

    together = solver.solve(columns(slice(None)), MU, PHI)
    np.testing.assert_array_equal(solver.solve(columns([13, 2]), MU, PHI).flux_up, together.flux_up[[13, 2]])
    assert solver.solve(columns([]), MU, PHI).radiance.shape == (0, 6, 6, 3)


def cloud(depth=(0.5, 3.0), albedo=0.9, **changes):
    light = {"sun_mu": 0.6, "sun_flux": 1, "surface_albedo": 0.2} | changes
    return Solver(16).solve(Columns(depth, albedo, HenyeyGreenstein(0.8), **light), MU, PHI)


def test_an_albedo_of_exactly_one_is_the_limit_of_its_neighbours():
    assert_same(cloud(albedo=1), cloud(albedo=1 - 1e-13), 1e-11)


@pytest.mark.parametrize("depth", [0, 1e-15])
def test_a_vanishing_layer_across_a_jump_in_temperature_changes_nothing(depth):
    result = cloud([0.5, depth, 3], planck=[1, 1, 50, 50])
    np.testing.assert_allclose(result.radiance[:, 1], result.radiance[:, 2], rtol=1e-11)
    assert_same(cloud([0.5, 1e-11, 3], planck=[1, 1, 50, 50]), result, 1e-9)


def test_the_emission_of_a_vanishing_layer_keeps_its_digits():
    result = cloud([1e-15], 0.25, sun_flux=0, surface_albedo=0, planck=[1, 3])
    np.testing.assert_allclose(result.radiance[0, 0, 3:, 0], 0.75e-15 * 2 / np.array(MU[3:]), rtol=1e-12)
    assert not cloud([0.0], sun_flux=0, planck=[1, 3]).radiance.any()


def test_a_very_thick_layer_obeys_the_diffusion_limit():
    assert_same(cloud([1e4], surface_albedo=0), cloud([2e4], surface_albedo=1), 1e-12)
    passed = Solver(16).solve(Columns([[1e4], [1e8]], 1, top_radiance=1 / np.pi)).flux_down_diffuse[:, -1]
    hopf = 0.7104460896  # the extrapolation length of Milne's problem
    np.testing.assert_allclose(passed, 4 / (3 * (np.array([1e4, 1e8]) + 2 * hopf)), rtol=1e-6)


def test_a_grey_layer_emits_by_the_exponential_integral():
    flux = Solver(48).solve(Columns([0.7], planck=1)).flux_up[0, 0]
    assert flux == pytest.approx(np.pi * (1 - 2 * expn(3, 0.7)), rel=1e-8)


@pytest.mark.parametrize("albedo", [0, 1e-9, 0.9, 1])
def test_the_sun_may_stand_on_a_node_or_a_view(albedo):
    for mu in (Solver(16).quadrature.mu[4], 0.6):
        assert_same(cloud(albedo=albedo, sun_mu=mu), cloud(albedo=albedo, sun_mu=mu + 1e-12), 1e-10)


def test_the_sun_may_resonate_with_an_eigenvalue():
    solver = Solver(16, delta_m=False)
    rates = np.linalg.eigvals(TransferMatrices(solver.quadrature, Rayleigh().coefficients(2), 0.9).attenuation).real
    mu = 1 / rates[rates > 1].min() + np.array([-1e-6, 0, 1e-6])
    flux = solver.solve(Columns(np.ones((3, 1)), 0.9, Rayleigh(), sun_mu=mu, sun_flux=1)).flux_up[:, 0]
    assert flux[1] == pytest.approx(flux.mean(), rel=1e-10)


def test_sunlight_fades_to_nothing_at_the_horizon_and_below():
    night = cloud(sun_flux=0, planck=1)
    for mu in (0, -0.3, -1):
        assert_same(night, cloud(sun_mu=mu, planck=1), 0)
    low, lower = (cloud(sun_mu=mu).flux_up[0, 0] / mu for mu in (1e-12, np.cos(np.pi / 2)))
    assert 0.3 < low < 1
    assert lower == pytest.approx(low, rel=1e-9)


def test_a_truncated_phase_function_that_creates_light_is_refused():
    with pytest.raises(RunError, match="too sharply peaked"):
        Solver(16, delta_m=False).solve(Columns([100.0], 1, HenyeyGreenstein(0.999), sun_flux=1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"optical_depth": [[1, 1], [1, np.nan]]}, r"optical_depth\[1, 1\] is nan"),
        ({"optical_depth": np.ma.masked_equal([1, 9], 9)}, r"optical_depth\[1\] is nan"),
        ({"single_scattering_albedo": 1.01}, "from 0 to 1"),
        ({"planck": [1, 2]}, r"planck has the shape \(2,\)"),
        ({"phase": HenyeyGreenstein([0, 0, 0])}, "phase has the shape"),
    ],
)
def test_bad_columns_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Columns(**{"optical_depth": [1, 1]} | arguments)
