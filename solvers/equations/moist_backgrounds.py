"""Hydrostatic backgrounds that hold water."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import Array
from solvers.constants import VAPOUR_GAS_CONSTANT
from solvers.equations.backgrounds import Background, isentropic
from solvers.equations.base import Profile
from solvers.equations.gas import Gas
from solvers.equations.water import EquivalentTheta, saturation_density

_LEVELS = 2049  # on which the weight of the air is integrated
_PASSES = 12  # each gains a factor of ten or more
_COLDEST, _WARMEST = 100.0, 345.0  # K

Water = Callable[[Background, Array], Array]  # total water in kg/kg, in a given atmosphere at given heights


@dataclass(frozen=True, kw_only=True)
class MoistBackground(Background):
    """`inverse_theta_integral` is that of the density potential temperature. Water past saturation is cloud."""

    water: Water

    def total_water(self, z: Array) -> Array:
        return self.water(self, z)

    def saturation_density(self, z: Array) -> Array:
        return saturation_density(self.temperature(z))

    def density(self, z: Array) -> Array:
        return _density(self.gas, self.pressure(z), self.temperature(z), self.total_water(z))


def moistened(dry: Background, water: Water, bottom: float, top: float) -> MoistBackground:
    """With the potential temperature of `dry`, and its pressure at z = 0."""
    background = MoistBackground(**vars(dry), water=water)
    for _ in range(_PASSES):
        background = _rebalanced(background, np.linspace(min(bottom, 0), max(top, 0), _LEVELS))
    return background


def at_relative_humidity(humidity: Profile) -> Water:
    def water(background: Background, z: Array) -> Array:
        temperature = background.temperature(z)
        vapour = humidity(z) * saturation_density(temperature)
        dry = (background.pressure(z) / temperature - VAPOUR_GAS_CONSTANT * vapour) / background.gas.gas_constant
        return vapour / (dry + vapour)

    return water


def moist_neutral(
    gas: Gas, gravity: float, surface_pressure: float, theta_e: float, total_water: float, bottom: float, top: float
) -> MoistBackground:
    """Constant equivalent potential temperature and total water."""
    from scipy.interpolate import CubicSpline

    z = np.linspace(min(bottom, 0), max(top, 0), _LEVELS)
    guess = isentropic(gas, gravity, surface_pressure, theta_e)
    background = MoistBackground(**vars(guess), water=lambda _, height: np.full_like(height, total_water))
    if not background.exner(z[-1:]) > 0.2:
        raise ValueError(f"this atmosphere ends too near the top of the domain, z = {top:g} m")
    for _ in range(_PASSES):
        theta = _temperature(gas, background.pressure(z), theta_e, total_water) / background.exner(z)
        background = _rebalanced(replace(background, theta=CubicSpline(z, theta)), z)
    return background


def _rebalanced(background: MoistBackground, z: Array) -> MoistBackground:
    from scipy.interpolate import PchipInterpolator

    inverse_theta = background.density(z) * background.gas.gas_constant * background.exner(z) / background.pressure(z)
    if not np.isfinite(inverse_theta).all():
        raise ValueError(f"the air and its water are not finite at z = {z[~np.isfinite(inverse_theta)][0]:g} m")
    integral = PchipInterpolator(z, inverse_theta).antiderivative()
    integral.c[-1] -= integral(0.0)
    return replace(background, inverse_theta_integral=integral)


def _density(gas: Gas, pressure: Array, temperature: Array, total_water: Array | float) -> Array:
    dry_constant = gas.gas_constant * (1 - total_water)
    clear = pressure / temperature / (dry_constant + VAPOUR_GAS_CONSTANT * total_water)
    cloudy = (pressure / temperature - VAPOUR_GAS_CONSTANT * saturation_density(temperature)) / dry_constant
    return np.maximum(clear, cloudy)


def _temperature(gas: Gas, pressure: Array, theta_e: float, total_water: float) -> Array:
    """By bisection."""
    colder, step = np.full_like(pressure, _COLDEST), _WARMEST - _COLDEST
    while (step := step / 2) > 1e-12:
        trial = colder + step
        density, saturation = _density(gas, pressure, trial, total_water), saturation_density(trial)
        vapour = np.minimum(total_water, saturation / density)
        air = trial, density, total_water, vapour, vapour * density / saturation
        with np.errstate(over="ignore"):
            too_cold = EquivalentTheta.values(gas.gas_constant, gas.heat_capacity, *air) < theta_e
        colder = np.where(too_cold, trial, colder)
    return colder
