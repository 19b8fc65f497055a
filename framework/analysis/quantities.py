"""What a field's unit tells: its CF spelling, and the values that no atmosphere has."""

from contextlib import suppress

import numpy as np

from framework.readers.units import convert
from solvers.arrays import Array, Mask
from solvers.errors import InputError

_CF_UNITS = (
    *("m s-1", "km h-1", "knots", "m", "km", "K", "degC", "degF", "Pa", "hPa", "kPa"),
    *("kg m-2", "DU", "kg m-3", "m2 s-2", "kg kg-1", "g kg-1"),
)
# Unit, lowest, highest, and the least median of a field that these apply to: anomalies and tendencies are smaller.
_LIMITS = (("K", 100, 400, 150), ("Pa", 100, 115_000, 20_000), ("DU", 1, 1000, 100), ("m/s", -200, 200, -200))
_NINES = (999.9, 9999, 9999.9, 99999, 999999)  # missing, in a field whose other values are far smaller


def cf_unit(unit: str | None) -> str | None:
    """`ms` in a header is a speed."""
    for spelling in _CF_UNITS if unit and unit not in ("1", "fraction") else ():
        with suppress(InputError):
            if np.array_equal(convert(np.array([0.0, 1.0]), str(unit), spelling), [0, 1]):
                return spelling
    return unit


def impossible(values: Array, unit: str | None) -> Mask:
    known = values[np.isfinite(values)]
    if not len(known):
        return np.zeros(len(values), bool)
    nines = np.isclose(values[:, None], _NINES, rtol=1e-7).any(axis=1)
    found = nines & (values > 5 * np.abs(values[np.isfinite(values) & ~nines]).max(initial=0))
    for standard, lowest, highest, least_median in _LIMITS if unit else ():
        with suppress(InputError):
            converted = convert(values, str(unit), standard)
            if least_median <= convert(float(np.median(known)), str(unit), standard) <= highest:
                found |= (converted < lowest) | (converted > highest)
    return found
