"""Phase functions, whose mean over all directions is 1, and their expansions P = sum of chi_l P_l(cos angle).

Parameters may be arrays that broadcast to (columns, layers), so that one object describes a whole batch.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
import numpy.typing as npt
from numpy.polynomial import legendre

from solvers.arrays import Array
from solvers.errors import InputError
from solvers.radiation.checks import within

_ROUNDING = 1e-5  # of coefficients that were printed, or stored in single precision


class PhaseFunction(ABC):
    @abstractmethod
    def coefficients(self, degree: int) -> Array:
        """chi_0 to chi_degree, (..., degree + 1). chi_l is 2l + 1 times the moment that DISORT takes."""

    @abstractmethod
    def values(self, cosines: Array) -> Array:
        """(..., angles) at the cosines (..., angles) of the scattering angle. Dirac deltas are left out."""


class Legendre(PhaseFunction):
    """Given coefficients (..., terms), which start with chi_0 = 1. Later ones are zero."""

    def __init__(self, coefficients: npt.ArrayLike) -> None:
        chi = np.atleast_1d(np.asarray(coefficients, dtype=float))
        if not chi.shape[-1] or not (np.abs(chi[..., 0] - 1) <= _ROUNDING).all():
            raise InputError("the first Legendre coefficient must be 1")
        bad = ~(np.abs(chi) <= _orders(chi.shape[-1] - 1) * (1 + _ROUNDING))
        if bad.any():
            index = tuple(np.argwhere(bad)[0])
            raise InputError(
                f"the Legendre coefficient of degree {index[-1]} is {chi[index]:g}; "
                f"that of a phase function lies within ±{2 * index[-1] + 1}"
            )
        self._chi = chi / chi[..., :1]

    def coefficients(self, degree: int) -> Array:
        chi = np.zeros((*self._chi.shape[:-1], degree + 1))
        chi[..., : self._chi.shape[-1]] = self._chi[..., : degree + 1]
        return chi

    def values(self, cosines: Array) -> Array:
        return series_values(self._chi, cosines)


class Isotropic(Legendre):
    def __init__(self) -> None:
        super().__init__([1])


class Rayleigh(Legendre):
    def __init__(self) -> None:
        super().__init__([1, 0, 0.5])


class HenyeyGreenstein(PhaseFunction):
    def __init__(self, g: npt.ArrayLike) -> None:
        self._g = within("g", g, -1, 1)[..., None]
        if (np.abs(self._g) == 1).any():
            raise InputError("g of a Henyey-Greenstein function must lie strictly between -1 and 1")

    def coefficients(self, degree: int) -> Array:
        powers = np.vander(self._g.ravel(), degree + 1, increasing=True)
        return _orders(degree) * powers.reshape(*self._g.shape[:-1], degree + 1)

    def values(self, cosines: Array) -> Array:
        g = self._g
        distance = (1 - np.abs(g)) ** 2 + 2 * (np.abs(g) - g * cosines)
        return (1 - g**2) / (distance * np.sqrt(distance))


class ForwardBackward(PhaseFunction):
    """Dirac deltas: (1 + g) / 2 of the light goes straight on, and the rest straight back."""

    def __init__(self, g: npt.ArrayLike) -> None:
        self._g = within("g", g, -1, 1)[..., None]

    def coefficients(self, degree: int) -> Array:
        return _orders(degree) * np.where(np.arange(degree + 1) % 2, self._g, 1)

    def values(self, cosines: Array) -> Array:
        return 0 * self._g * cosines


class Mixture(PhaseFunction):
    """Several scatterers together. Weigh each by its scattering optical depth, or by any multiple of it."""

    def __init__(self, parts: Sequence[PhaseFunction], weights: Sequence[npt.ArrayLike]) -> None:
        if not parts or len(parts) != len(weights):
            raise InputError(f"a mixture of {len(parts)} phase functions has {len(weights)} weights")
        shares = np.stack(np.broadcast_arrays(*(within("weight", weight, 0) for weight in weights)))
        shares = np.where(shares.any(axis=0), shares, 1)  # any phase function will do where nothing scatters
        self._parts = list(zip(parts, (shares / shares.sum(axis=0))[..., None], strict=True))

    def coefficients(self, degree: int) -> Array:
        return np.asarray(sum(share * part.coefficients(degree) for part, share in self._parts))

    def values(self, cosines: Array) -> Array:
        return np.asarray(sum(share * part.values(cosines) for part, share in self._parts))


class DoubleHenyeyGreenstein(Mixture):
    """`weight` of the first Henyey-Greenstein function and the rest of the second."""

    def __init__(self, g1: npt.ArrayLike, g2: npt.ArrayLike, weight: npt.ArrayLike) -> None:
        share = within("weight", weight, 0, 1)
        super().__init__([HenyeyGreenstein(g1), HenyeyGreenstein(g2)], [share, 1 - share])


class Tabulated(PhaseFunction):
    """Values in any unit at scattering angles from 0 to 180 degrees, in any order.

    Between the angles the logarithm follows a monotone cubic, which suits the steep peak of a Mie function.
    """

    def __init__(self, angles: npt.ArrayLike, values: npt.ArrayLike) -> None:
        from scipy.interpolate import PchipInterpolator

        degrees, heights = within("angle", angles, 0, 180), within("phase function", values, 0)
        if degrees.ndim != 1 or degrees.shape != heights.shape:
            raise InputError(f"the table has {degrees.size} angles and {heights.size} values")
        degrees, heights = np.unique([degrees, heights], axis=1)
        if not degrees.size or degrees[0] > 1 or degrees[-1] < 179:
            raise InputError("the table must cover the scattering angles from 0 to 180 degrees")
        if (twice := degrees[1:][np.diff(degrees) == 0]).size:
            raise InputError(f"the table has two different values at {twice[0]:g} degrees")
        if not heights.any():
            raise InputError("the table's values are all zero")
        self._angles, self._logarithmic = np.radians(degrees), bool(heights.all())
        self._curve = PchipInterpolator(self._angles, np.log(heights) if self._logarithmic else heights)
        self._mean = float(self._samples(0)[1].sum())

    def coefficients(self, degree: int) -> Array:
        cosines, masses = self._samples(degree)
        return _orders(degree) * (masses @ legendre.legvander(cosines, degree)) / masses.sum()

    def values(self, cosines: Array) -> Array:
        return self._height(np.arccos(np.clip(cosines, -1, 1))) / self._mean

    def _height(self, angles: Array) -> Array:
        curve = self._curve(np.clip(angles, self._angles[0], self._angles[-1]))
        return np.exp(curve) if self._logarithmic else curve

    def _samples(self, degree: int) -> tuple[Array, Array]:
        """Gauss points in intervals that resolve both the table and the polynomials, and each point's share."""
        edges = np.union1d(self._angles, np.linspace(0, np.pi, degree + 32))
        nodes, weights = legendre.leggauss(8)
        halves = np.diff(edges)[:, None] / 2
        angles = edges[:-1, None] + halves * (nodes + 1)
        return np.cos(angles).ravel(), (self._height(angles) * np.sin(angles) * halves * weights / 2).ravel()


class ByLayer(PhaseFunction):
    """One phase function for each layer, from the top. Their parameters are numbers, or (columns, 1)."""

    def __init__(self, layers: Sequence[PhaseFunction]) -> None:
        self._layers = layers

    def coefficients(self, degree: int) -> Array:
        return _side_by_side([layer.coefficients(degree) for layer in self._layers])

    def values(self, cosines: Array) -> Array:
        return _side_by_side([layer.values(cosines) for layer in self._layers])


def series_values(chi: Array, cosines: Array) -> Array:
    """Legendre series (..., terms) at cosines (..., angles)."""
    polynomials = np.ascontiguousarray(legendre.legvander(cosines, chi.shape[-1] - 1))
    return (polynomials @ chi[..., None])[..., 0]


def truncate(phase: PhaseFunction, degree: int, delta_m: bool) -> Array:
    """What the streams carry, (..., degree + 1). With delta-M a forward peak f is taken out, so chi_0 = 1 - f."""
    chi = phase.coefficients(degree + 1)
    if not delta_m:
        return chi[..., :-1]
    last, following = chi[..., -2:-1] / (2 * degree + 1), chi[..., -1:] / (2 * degree + 3)
    # Moments that alternate come from a backward peak, which must not be sent forward.
    peak = np.clip(np.minimum(following, (last + following) / 2), 0, 1)
    return chi[..., :-1] - peak * _orders(degree)


def _orders(degree: int) -> Array:
    return 2.0 * np.arange(degree + 1) + 1


def _side_by_side(layers: list[Array]) -> Array:
    return np.concatenate(np.broadcast_arrays(*map(np.atleast_2d, layers)), axis=-2)
