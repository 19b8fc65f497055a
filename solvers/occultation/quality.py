"""Thinning, and the checks of single observations. Profiles are (k, m), from the ground up and padded with NaN."""

from enum import IntEnum

import numpy as np

from solvers.arrays import Array, Mask

GREATEST_REFRACTIVITY = 600.0  # beyond that of saturated air at 40 °C


class Use(IntEnum):
    """What became of an observation."""

    USED = 0
    ABSENT = 1
    OUTSIDE_LEVELS = 2
    SUPER_REFRACTION = 3
    DEPARTURE = 4
    PROFILE_NOT_TRIED = 5


def thin(height: Array, refractivity: Array, error: Array, spacing: float) -> tuple[Array, Array, Array]:
    """One profile's means of height, ln N and error in layers `spacing` deep, rising. Impossible values are left out.

    An exponential profile stays on its curve. Errors are not reduced, since close levels share theirs.
    """
    valid = (height > -1e3) & (height < 2e5) & (refractivity > 0) & (refractivity < GREATEST_REFRACTIVITY)
    _, layer, count = np.unique(height[valid] // spacing, return_inverse=True, return_counts=True)
    stated = np.where(error > 0, error, np.nan)
    height, log_n, error = (
        np.bincount(layer, v) / count for v in (height[valid], np.log(refractivity[valid]), stated[valid])
    )
    return height, np.exp(log_n), error


def under_super_refraction(height: Array, refractivity: Array, gradient: float) -> Mask:
    """The top of the highest layer in which N falls faster than `gradient` (N per km), and all below it."""
    steep = np.zeros(height.shape, bool)
    steep[:, 1:] = np.diff(refractivity) < gradient / 1e3 * np.diff(height)
    return np.logical_or.accumulate(steep[:, ::-1], axis=1)[:, ::-1]


def departs(departure: Array, error: Array, jacobian: Array, covariance: Array, limit: float) -> Mask:
    """Where O-B exceeds `limit` standard deviations of the background's and the observation's error together."""
    far = np.abs(departure) > limit * error  # only these can fail, so only these need KBKᵀ
    rows = jacobian[far]
    far[far] = departure[far] ** 2 > limit**2 * (error[far] ** 2 + np.sum(rows @ covariance * rows, axis=1))
    return far
