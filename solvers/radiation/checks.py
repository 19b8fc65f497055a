"""Refuse numbers that the solver cannot use, saying where they are."""

import numpy as np
import numpy.typing as npt

from solvers.arrays import Array
from solvers.errors import InputError


def within(name: str, given: npt.ArrayLike, lowest: float, highest: float = np.inf) -> Array:
    """`given` as finite floats in a closed interval."""
    values = np.asarray(np.ma.filled(np.asanyarray(given, dtype=float), np.nan))
    bad = ~(np.isfinite(values) & (values >= lowest) & (values <= highest))
    if bad.any():
        index = np.argwhere(bad)[0].tolist()
        allowed = f"at least {lowest:g}" if highest == np.inf else f"from {lowest:g} to {highest:g}"
        raise InputError(f"{name}{index or ''} is {values[tuple(index)]}; it must be {allowed}")
    return values


def shaped(name: str, values: Array, shape: tuple[int, ...]) -> Array:
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise InputError(f"{name} has the shape {values.shape}, which does not fit {shape}") from None


def rising_pressure(given: npt.ArrayLike) -> Array:
    pressure = np.atleast_1d(within("pressure", given, 0))
    if (np.diff(pressure) <= 0).any():
        raise InputError("pressure must rise from each level to the next: levels run from the top down")
    return pressure
