"""The classical dry temperature: what refractivity gives if the air is taken to be an ideal gas without vapour."""

import numpy as np
from scipy.special import exprel

from solvers.arrays import Array
from solvers.occultation.column import METRES_PER_KELVIN
from solvers.occultation.heights import geopotential_height


def dry_temperature(height: Array, refractivity: Array, latitude: float, top_temperature: float) -> Array:
    """Kelvin at geometric heights (m,), in any order. An error in `top_temperature` fades by e in each scale height."""
    down = np.argsort(-height)
    n, depth = refractivity[down], -np.diff(geopotential_height(height[down], latitude))
    weight = depth * n[:-1] * exprel(np.diff(np.log(n))) / METRES_PER_KELVIN  # exact where N is exponential
    temperature = np.empty(len(n))
    temperature[down] = (n[0] * top_temperature + np.r_[0, np.cumsum(weight)]) / n  # N T is proportional to pressure
    return temperature
