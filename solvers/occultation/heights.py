"""Geometric and geopotential height above sea level, by the normal gravity of the WGS 84 ellipsoid."""

import numpy as np
import numpy.typing as npt

from solvers.arrays import Array
from solvers.constants import STANDARD_GRAVITY

_EQUATOR_GRAVITY, _SOMIGLIANA, _ECCENTRICITY_SQUARED = 9.7803253359, 1.93185265e-3, 6.69437999e-3
_SEMI_MAJOR_AXIS, _FLATTENING, _ROTATION_RATIO = 6_378_137.0, 1 / 298.257223563, 3.44978651e-3


def geopotential_height(geometric: npt.ArrayLike, latitude: npt.ArrayLike) -> Array:
    """Geopotential metres from metres, at a latitude in degrees."""
    (gravity, radius), height = _gravity_and_radius(latitude), np.asarray(geometric, float)
    return gravity * radius * height / (radius + height)


def geometric_height(geopotential: npt.ArrayLike, latitude: npt.ArrayLike) -> Array:
    (gravity, radius), height = _gravity_and_radius(latitude), np.asarray(geopotential, float)
    return radius * height / (gravity * radius - height)


def _gravity_and_radius(latitude: npt.ArrayLike) -> tuple[Array, Array]:
    """Gravity at sea level over the standard one, and the radius that gives its fall with height."""
    sine2 = np.sin(np.radians(np.asarray(latitude, float))) ** 2
    gravity = _EQUATOR_GRAVITY * (1 + _SOMIGLIANA * sine2) / np.sqrt(1 - _ECCENTRICITY_SQUARED * sine2)
    return gravity / STANDARD_GRAVITY, _SEMI_MAJOR_AXIS / (1 + _FLATTENING * (1 - 2 * sine2) + _ROTATION_RATIO)
