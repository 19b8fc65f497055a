"""Open a netCDF file, and find its variables by name."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from framework.readers.headers import COMMON_SPELLINGS, name_key
from framework.readers.numerals import HUGE
from framework.readers.units import convert
from framework.spelling import did_you_mean, listed, quoted
from solvers.arrays import Array
from solvers.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def is_netcdf(path: Path | str) -> bool:
    """By the file's content, whatever its name."""
    try:
        with open(path, "rb") as file:
            return file.read(4) in _SIGNATURES
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


def open_netcdf(path: Path | str) -> xr.Dataset:
    """The file, read lazily: use it in a `with` block. Fill values are NaN; undecodable times stay numbers."""
    import xarray as xr

    if not is_netcdf(path):
        raise InputError(f"{path}: this is not a netCDF file (unpack it, if it is compressed)")
    with _reading(path):
        dataset = xr.open_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False)
        _check_complete(Path(path), dataset)
        try:
            decoded = xr.decode_cf(dataset, decode_timedelta=False)
        except (ValueError, OverflowError):
            return dataset
    decoded.set_close(dataset.close)
    return decoded


def has_variable(dataset: xr.Dataset, names: str | Sequence[str]) -> bool:
    return _find(dataset, names) is not None


def variable_of(dataset: xr.Dataset, names: str | Sequence[str], path: Path | str) -> xr.DataArray:
    """The first of `names` that is a variable's name or, failing that, its standard name."""
    found = _find(dataset, names)
    if found is None:
        name, known = names if isinstance(names, str) else names[0], list(map(str, dataset.variables))
        among = listed(map(quoted, known))
        raise InputError(f"{path}: no variable {quoted(name)} among {among}. {did_you_mean(name, known)}".rstrip())
    return dataset[found]


def numbers_of(variable: xr.DataArray, path: Path | str, unit: str | None = None, difference: bool = False) -> Array:
    """A variable's values, NaN where missing. A declared unit is converted to `unit`."""
    if variable.dtype.kind not in "fiub":
        raise InputError(f"{path}: the variable {quoted(variable.name)} does not hold numbers")
    with _reading(path):
        values = np.array(variable.values, dtype=float)
    values[np.abs(values) >= HUGE] = np.nan
    declared = unit_of(variable)
    if unit is None or declared is None:
        return values
    try:
        return convert(values, declared, unit, difference=difference)
    except InputError as error:
        raise InputError(f"{path}, variable {quoted(variable.name)}: {error}") from None


def unit_of(variable: xr.DataArray) -> str | None:
    unit = str(variable.attrs.get("units", "")).strip()
    return "deg" if unit in ("degrees_N", "degrees_E", "degree_N", "degree_E") else unit or None


def _find(dataset: xr.Dataset, names: str | Sequence[str]) -> str | None:
    asked = [names] if isinstance(names, str) else list(names)
    for spelling in asked + [other for name in asked for other in COMMON_SPELLINGS.get(name, ()) if other != "t"]:
        if spelling in dataset.variables:
            return spelling
        for name in dataset.variables:
            if name_key(str(name)) == name_key(spelling):
                return str(name)
        for name, variable in dataset.variables.items():
            if variable.attrs.get("standard_name") == spelling:
                return str(name)
    return None


def _check_complete(path: Path, dataset: xr.Dataset) -> None:
    """The library reads the lost end of a netCDF-3 file as zeros."""
    with open(path, "rb") as file:
        classic = file.read(3) == b"CDF"
    stored = sum(v.size * np.dtype(v.encoding.get("dtype", v.dtype)).itemsize for v in dataset.variables.values())
    if classic and not 0 < stored <= path.stat().st_size:
        dataset.close()
        raise InputError(f"{path}: the file is empty or cut short; copy or download it again")


@contextmanager
def _reading(path: Path | str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about conventions, which are the file's author's affair
            yield
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: this netCDF file is damaged or cut short: {cause}") from None
