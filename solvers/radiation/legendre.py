"""Normalised associated Legendre functions."""

import math

import numpy as np
import numpy.typing as npt

from solvers.arrays import Array


def normalised_legendre(mode: int, degree: int, mu: npt.ArrayLike) -> Array:
    """sqrt((l - m)! / (l + m)!) P_l^m(mu), shaped (..., degree + 1), with zeros below l = m.

    The recurrence runs on the normalised functions, which never exceed 1, so no factorial appears.
    """
    mu = np.asarray(mu, dtype=float)
    values = np.zeros((degree + 1, *mu.shape))
    if mode <= degree:
        start = math.sqrt(math.prod(1 - 0.5 / k for k in range(1, mode + 1)))
        values[mode] = start * ((1 - mu) * (1 + mu)) ** (mode / 2)
    for n in range(mode, degree):
        earlier = math.sqrt(n**2 - mode**2) * values[n - 1]
        values[n + 1] = ((2 * n + 1) * mu * values[n] - earlier) / math.sqrt((n + 1) ** 2 - mode**2)
    return np.moveaxis(values, 0, -1)
