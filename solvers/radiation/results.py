"""What the solver returns."""

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from solvers.arrays import Array
from solvers.constants import DRY_GAS_CONSTANT, STANDARD_GRAVITY
from solvers.radiation.checks import rising_pressure, shaped

_HEAT_CAPACITY = 3.5 * DRY_GAS_CONSTANT  # J/(kg K), of dry air at constant pressure


@dataclass(frozen=True)
class Radiation:
    """Fluxes through each level, (columns, levels) in W/m2, and radiances in W/(m2 sr).

    `mean_radiance` (columns, levels) includes the beam. `radiance` (columns, levels, mu, phi) does not.
    """

    flux_direct: Array
    flux_down_diffuse: Array
    flux_up: Array
    mean_radiance: Array
    radiance: Array

    @property
    def absorbed(self) -> Array:
        """What each layer gains, (columns, layers) in W/m2."""
        return np.diff(self.flux_up - self.flux_direct - self.flux_down_diffuse, axis=1)

    def heating_rate(self, pressure: npt.ArrayLike) -> Array:
        """(columns, layers) in K/s, for dry air between levels at `pressure` in Pa."""
        thickness = np.diff(shaped("pressure", rising_pressure(pressure), self.flux_up.shape), axis=1)
        return STANDARD_GRAVITY / _HEAT_CAPACITY * self.absorbed / thickness


@dataclass(frozen=True)
class Jacobian:
    """A `value`, (columns, chosen levels) or for radiances (columns, chosen levels, mu, phi), and its derivatives.

    Each has the shape of `value`, then an axis of layers for the first two and of levels for `planck`.
    """

    value: Array
    optical_depth: Array
    single_scattering_albedo: Array
    planck: Array
    surface_albedo: Array
    surface_planck: Array
