"""Correlation as a function of r², the squared distance in units of the model's length."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array

# With this half-width Gaspari and Cohn's function has the curvature of exp(-r²/2) at the origin.
GASPARI_COHN_HALF_WIDTH = float(np.sqrt(10 / 3))
LARGEST_EXPONENT = 200.0  # beyond it come subnormal numbers, which are a hundred times slower


@dataclass(frozen=True)
class Correlation:
    function: Callable[[Array], Array]
    reach: float  # in lengths; beyond it the correlation is below 1e-16
    compact: bool = False  # exactly zero beyond the reach, and positive definite in up to three dimensions only


def _decay(exponent: Array) -> Array:
    return np.exp(-np.minimum(exponent, LARGEST_EXPONENT))


def gaussian(squared: Array) -> Array:
    return _decay(0.5 * squared)


def exponential(squared: Array) -> Array:
    return _decay(np.sqrt(squared))


def soar(squared: Array) -> Array:
    """Second-order autoregressive, the Matérn function of order 3/2."""
    r = np.sqrt(squared)
    return (1 + r) * _decay(r)


def matern52(squared: Array) -> Array:
    r = np.sqrt(squared)
    return (1 + r + squared / 3) * _decay(r)


def gaspari_cohn(squared: Array) -> Array:
    """The fifth-order piecewise rational function of Gaspari and Cohn (1999)."""
    r = np.minimum(np.sqrt(squared) / GASPARI_COHN_HALF_WIDTH, 2.0)
    inner = 1 + r**2 * (-5 / 3 + r * (5 / 8 + r * (1 / 2 - r / 4)))
    outer = ((2 - r) ** 2) ** 2 * (r * (r + 2) - 1 / 2) / (12 * np.maximum(r, 1))  # factored, so never negative
    return np.where(r <= 1, inner, outer)


CORRELATIONS = {
    "gaussian": Correlation(gaussian, reach=8.6),
    "exponential": Correlation(exponential, reach=37.0),
    "soar": Correlation(soar, reach=41.0),
    "matern52": Correlation(matern52, reach=44.0),
    "gaspari_cohn": Correlation(gaspari_cohn, reach=2 * GASPARI_COHN_HALF_WIDTH, compact=True),
}
