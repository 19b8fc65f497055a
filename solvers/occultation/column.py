"""A column of air at its own levels, and its continuation down to sea level and up through the mesosphere."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.constants import DRY_GAS_CONSTANT, STANDARD_GRAVITY

METRES_PER_KELVIN = DRY_GAS_CONSTANT / STANDARD_GRAVITY  # of scale height
LEAST_HUMIDITY = 1e-7

# The corners of the US Standard Atmosphere 1976, in geopotential metres and kelvin.
_CORNERS = (-2e3, 11e3, 20e3, 32e3, 47e3, 51e3, 71e3, 84_852.0)
_CORNER_TEMPERATURES = (301.15, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65, 186.946)
_GRID = np.arange(-2e3, 85e3, 500.0)
_FADING_HEIGHT = 7e3  # over which a column's departure from the standard atmosphere fades above its top
_STRATOSPHERIC_HUMIDITY, _HUMIDITY_SCALE_HEIGHT = 3e-6, 2200.0


class Column(NamedTuple):
    """Arrays (levels,) from the ground up."""

    height: Array  # geopotential metres
    pressure: Array
    temperature: Array
    specific_humidity: Array  # NaN where unknown


def standard_atmosphere() -> Column:
    height = _GRID[_GRID >= 0]
    temperature = _standard_temperature(height)
    pressure = _pressures(height, temperature, 101325.0)
    return Column(height, pressure, temperature, _drying(5e-3, height))


def completed(column: Column) -> Column:
    """The column from -2 to 85 km with a positive humidity everywhere."""
    height, pressure, temperature, humidity = column
    below, above = _GRID[_GRID < height[0] - 1], _GRID[_GRID > height[-1] + 1]
    excess = temperature[-1] - _standard_temperature(height[-1])
    warm = temperature[0] + 6.5e-3 * (height[0] - below)
    cold = _standard_temperature(above) + excess * np.exp((height[-1] - above) / _FADING_HEIGHT)
    under = _pressures(np.r_[height[0], below[::-1]], np.r_[temperature[0], warm[::-1]], pressure[0])[:0:-1]
    over = _pressures(np.r_[height[-1], above], np.r_[temperature[-1], cold], pressure[-1])[1:]
    heights, known = np.r_[below, height, above], np.isfinite(humidity)
    if known.any():
        at, values = height[known], np.maximum(humidity[known], LEAST_HUMIDITY)
        within = np.exp(np.interp(heights, at, np.log(values)))
        moisture = np.where(heights > at[-1], _drying(values[-1], np.maximum(heights - at[-1], 0)), within)
    else:
        moisture = _drying(5e-3, np.maximum(heights, 0))
    return Column(heights, np.r_[under, pressure, over], np.r_[warm, temperature, cold], moisture)


def _standard_temperature(height: Array) -> Array:
    return np.interp(height, _CORNERS, _CORNER_TEMPERATURES)


def _drying(start: float, rise: Array) -> Array:
    return _STRATOSPHERIC_HUMIDITY + (start - _STRATOSPHERIC_HUMIDITY) * np.exp(-rise / _HUMIDITY_SCALE_HEIGHT)


def _pressures(height: Array, temperature: Array, first: float) -> Array:
    falls = 2 * np.diff(height) / (METRES_PER_KELVIN * (temperature[1:] + temperature[:-1]))
    return first * np.exp(-np.r_[0, np.cumsum(falls)])
