"""Legendre functions, quadratures, phase functions and the Planck function."""

import numpy as np
import pytest
import sympy
from numpy.polynomial import legendre
from scipy.integrate import quad

from solvers.errors import InputError
from solvers.radiation import Band, Solver, phase
from solvers.radiation.legendre import normalised_legendre
from solvers.radiation.quadrature import make_quadrature


def test_legendre_functions_obey_the_addition_theorem_to_degree_300():
    first, second, azimuth = np.array([0.999, 0.3, -0.7, 1]), np.array([0.998, 0.31, 0.02, -0.4]), 0.9
    total = sum(
        (2 - (mode == 0)) * np.cos(mode * azimuth) * normalised_legendre(mode, 300, [first, second]).prod(axis=0)
        for mode in range(301)
    )
    cosine = first * second + np.sqrt((1 - first**2) * (1 - second**2)) * np.cos(azimuth)
    np.testing.assert_allclose(total, legendre.legvander(cosine, 300), rtol=0, atol=2e-12)


def test_a_legendre_function_against_exact_arithmetic():
    exact = sympy.assoc_legendre(40, 22, sympy.Rational(3, 5)) * sympy.sqrt(sympy.factorial(18) / sympy.factorial(62))
    assert normalised_legendre(22, 40, 0.6)[40] == pytest.approx(float(exact), rel=1e-13)


@pytest.mark.parametrize("streams", [2, 4, 16])
@pytest.mark.parametrize("rule", ["double_gauss", "gauss", "lobatto"])
def test_streams_carry_an_expansion_up_to_their_degree_and_no_further(rule, streams):
    quadrature = make_quadrature(streams, rule)
    chi = phase.HenyeyGreenstein(0.95).coefficients(quadrature.exact_degree + 1)
    assert quadrature.normalisation_error(chi[:-1]) < 1e-12 < 1e-6 < quadrature.normalisation_error(chi)
    with pytest.raises(InputError, match="Use more streams"):
        Solver(streams, quadrature=rule, degree=quadrature.exact_degree + 1)


@pytest.mark.parametrize(
    ("function", "asymmetry"),
    [
        (phase.Isotropic(), 0),
        (phase.Rayleigh(), 0),
        (phase.HenyeyGreenstein(-0.7), -0.7),
        (phase.DoubleHenyeyGreenstein(0.8, -0.5, 0.9), 0.67),
        (phase.Legendre([1, 1.2, 0.8]), 0.4),
        (phase.Mixture([phase.Rayleigh(), phase.HenyeyGreenstein(0.8)], [1, 3]), 0.6),
    ],
)
def test_coefficients_are_the_projections_of_the_values(function, asymmetry):
    cosines, weights = legendre.leggauss(150)
    projected = (weights * function.values(cosines)) @ legendre.legvander(cosines, 12) * (np.arange(13) + 0.5)
    np.testing.assert_allclose(function.coefficients(12), projected, atol=1e-10)
    assert projected[:2] == pytest.approx([1, 3 * asymmetry], abs=1e-10)


def test_a_table_in_any_unit_and_order_gives_the_function_that_it_samples():
    angles, exact = np.append(np.geomspace(180, 0.05, 300), 0), phase.HenyeyGreenstein(0.97)
    table = phase.Tabulated(angles, 42 * exact.values(np.cos(np.radians(angles))))
    np.testing.assert_allclose(table.coefficients(100), exact.coefficients(100), rtol=1e-4)
    np.testing.assert_allclose(table.values(np.array([1, 0.3])), exact.values(np.array([1, 0.3])), rtol=1e-4)
    with pytest.raises(InputError, match="from 0 to 180 degrees"):
        phase.Tabulated(np.radians(angles), np.ones(301))


def test_delta_m_takes_out_only_a_forward_peak():
    peaks = [
        1 - phase.truncate(function, 7, delta_m=True)[0]
        for function in (phase.HenyeyGreenstein(0.9), phase.HenyeyGreenstein(-0.9), phase.ForwardBackward(0.5))
    ]
    assert peaks == pytest.approx([0.9**8, 0, 0.75])


def test_the_whole_spectrum_follows_stefan_and_boltzmann():
    band, temperature = Band.from_wavenumbers(0, 1e7), np.array([3, 288, 5772])
    np.testing.assert_allclose(np.pi * band.planck(temperature), 5.670374419e-8 * temperature**4.0, rtol=1e-10)
    np.testing.assert_allclose(band.planck_slope(temperature), 4 * band.planck(temperature) / temperature, rtol=1e-10)


@pytest.mark.parametrize("ends", [(0.5e-6, 0.7e-6), (4e-6, 100e-6), (11e-6, 11.00001e-6), (0.01, 0.02)])
def test_a_band_is_the_integral_of_its_spectrum_and_can_be_inverted(ends):
    def spectrum(wavelength):
        return 1.191042972e-16 / wavelength**5 / np.expm1(1.438776877e-2 / (wavelength * 250))

    band, temperature = Band(*ends), np.array([0, 40, 250, 6000])
    assert band.planck(250) == pytest.approx(quad(spectrum, *ends, epsabs=0)[0], rel=1e-7, abs=0)
    np.testing.assert_allclose(band.brightness_temperature(band.planck(temperature)), temperature, rtol=1e-12)
