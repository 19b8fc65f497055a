"""Planck's function summed over a band, its slope and its inverse."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import numpy.typing as npt

from solvers.arrays import Array
from solvers.errors import InputError
from solvers.radiation.checks import within

_PLANCK, _LIGHT_SPEED, _BOLTZMANN = 6.62607015e-34, 299792458.0, 1.380649e-23  # exact in the SI
_FIRST_CONSTANT = 2 * _PLANCK * _LIGHT_SPEED**2
_SECOND_CONSTANT = _PLANCK * _LIGHT_SPEED / _BOLTZMANN
_REACH = 50  # in h c / (wavelength k T), past the band's long end; nothing beyond it counts in double precision
_COLDEST = 1e-6  # K; stands for zero


@dataclass(frozen=True)
class Band:
    """The wavelengths from `shortest` to `longest`, in metres. `longest` may be infinite."""

    shortest: float
    longest: float

    def __post_init__(self) -> None:
        if not 0 < self.shortest < self.longest:
            raise InputError(f"a band needs two rising wavelengths above 0, not {self.shortest:g} and {self.longest:g}")

    @classmethod
    def from_wavenumbers(cls, lowest: float, highest: float) -> Self:
        """From wavenumbers per centimetre."""
        if not 0 <= lowest < highest:
            raise InputError(f"a band needs two rising wavenumbers from 0 up, not {lowest:g} and {highest:g}")
        return cls(0.01 / highest, 0.01 / lowest if lowest else np.inf)

    def planck(self, temperature: npt.ArrayLike) -> Array:
        """The radiance of a black body in the band, W/(m2 sr), at temperatures in K."""
        return np.exp(self._logarithm(_kelvin(temperature))[0])

    def planck_slope(self, temperature: npt.ArrayLike) -> Array:
        """The derivative of `planck`, W/(m2 sr K)."""
        kelvin = _kelvin(temperature)
        logarithm, exponent = self._logarithm(kelvin)
        return np.exp(logarithm) * exponent / kelvin

    def brightness_temperature(self, radiance: npt.ArrayLike) -> Array:
        """The inverse of `planck`. No radiance gives 0 K, and a negative one NaN."""
        given = np.asarray(radiance, dtype=float)
        target, kelvin = np.log(np.where(given > 0, given, 1)), np.full(given.shape, 300.0)
        for _ in range(100):  # Newton's method in 1/T, in which the logarithm is convex
            logarithm, exponent = self._logarithm(kelvin)
            step = (logarithm - target) / exponent
            kelvin = kelvin / np.maximum(1 + step, 0.1)
            if not (np.abs(step) > 1e-8).any():
                break
        return np.where(given > 0, kelvin, np.where(given == 0, 0, np.nan))

    def _logarithm(self, kelvin: Array) -> tuple[Array, Array]:
        """ln B and d ln B / d ln T, by Gauss quadrature, which loses no digits in a narrow band."""
        scale = _SECOND_CONSTANT / kelvin
        start = scale / self.longest
        width = np.minimum(scale * (1 / self.shortest - 1 / self.longest), _REACH)
        total, moment = np.zeros_like(kelvin), np.zeros_like(kelvin)
        for node, weight in zip(*np.polynomial.legendre.leggauss(32), strict=True):
            offset = width * (node + 1) / 2
            x = start + offset
            ratio = x / -np.expm1(-x)
            term = weight * x * x * ratio * np.exp(-offset)
            total, moment = total + term, moment + term * ratio
        return np.log(_FIRST_CONSTANT * total * width / 2) - 4 * np.log(scale) - start, moment / total


def _kelvin(temperature: npt.ArrayLike) -> Array:
    return np.maximum(within("temperature", temperature, 0), _COLDEST)
