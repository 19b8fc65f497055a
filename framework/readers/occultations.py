"""Refractivity profiles from tables and from UCAR's atmPrf and wetPrf files."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from framework.readers.netcdf import numbers_of, open_netcdf, variable_of
from framework.readers.table import Table, read_table
from solvers.arrays import Array, Indices
from solvers.errors import InputError

NON_NOMINAL = 32768  # the first of the 16 bits of BUFR's flag table 0 33 039


@dataclass(frozen=True)
class Profile:
    """One occultation as it was reported: arrays (m,) in any order, with NaN where missing."""

    name: str
    latitude: float = np.nan
    longitude: float = np.nan
    time: datetime | None = None
    height: Array = field(default_factory=lambda: np.empty(0))  # geometric metres above sea level
    refractivity: Array = field(default_factory=lambda: np.empty(0))
    error: Array = field(default_factory=lambda: np.empty(0))
    flagged: bool = False  # by its producer
    fault: str = ""  # why it could not be read


def read_ucar_profile(path: Path) -> Profile:
    """The profile is named after its file. In a wetPrf file, `Ref` is analysed and `Ref_obs` observed."""
    with open_netcdf(path) as dataset:
        altitude = variable_of(dataset, "MSL_alt", path)
        height = numbers_of(altitude, path, "m") * (1 if "units" in altitude.attrs else 1e3)
        refractivity = numbers_of(variable_of(dataset, ("Ref_obs", "Ref"), path), path)
        if height.ndim != 1 or height.shape != refractivity.shape:
            raise InputError(f"{path}: MSL_alt and the refractivity are not one profile")
        header = dataset.attrs
        latitude, longitude = (_header_number(header, name) for name in ("lat", "lon"))
    flagged = _header_number(header, "bad") > 0
    error = np.full(len(height), np.nan)
    return Profile(path.name, latitude, longitude, _header_time(header), height, refractivity, error, flagged)


def _header_number(header: dict[Any, Any], name: str) -> float:
    try:
        number = float(header[name])
    except (KeyError, TypeError, ValueError):
        return np.nan
    return np.nan if number == -999 else number


def _header_time(header: dict[Any, Any]) -> datetime | None:
    try:
        start = datetime(*(int(header[name]) for name in ("year", "month", "day", "hour", "minute")))  # type: ignore[arg-type]
        return start + timedelta(seconds=float(header.get("second", 0)))
    except (KeyError, TypeError, ValueError, OverflowError):
        return None


def read_profile_table(path: Path) -> list[Profile]:
    """One row for each level. A column `profile` tells profiles apart; without it the file is one profile."""
    table = read_table(path)
    height = table.numbers(("geometric_height", "height", "msl_alt", "altitude", "z"), "m")
    refractivity = table.numbers(("refractivity", "ref_obs", "ref", "N"), "N")
    if 0 < np.fmax.reduce(height, initial=0) < 200 and np.fmin.reduce(refractivity) < 100:
        raise InputError(f"{path}: no height is above 200 m. If they are in km, name the column height_km")
    latitude = table.numbers("lat", "deg")
    longitude, flags = _optional(table, ("lon",), "deg"), _optional(table, ("quality_flags",), None)
    error = _optional(table, ("refractivity_error", "error"), "N")
    flagged = np.nan_to_num(flags).astype(np.int64) & NON_NOMINAL > 0
    times = table.times("time") if table.has("time") else np.full(len(table), "NaT", "datetime64[us]")
    profiles = []
    for name, rows in _rows_by_profile(table).items():
        dated = times[rows][~np.isnat(times[rows])]
        if len(dated) and np.ptp(dated) > np.timedelta64(30, "m"):
            raise InputError(
                f"{table.where(rows[0])}: the times of this profile span more than 30 minutes. "
                "Give each occultation its own name in a column `profile`"
            )
        # The tangent point drifts. Its place at the lowest level stands for the profile.
        lowest = rows[np.argmin(np.nan_to_num(height[rows] + 0 * latitude[rows], nan=np.inf))]
        place = float(latitude[lowest]), float(longitude[lowest]), dated.min().item() if len(dated) else None
        profiles.append(Profile(name, *place, height[rows], refractivity[rows], error[rows], bool(flagged[rows].any())))
    return profiles


def _optional(table: Table, names: tuple[str, ...], unit: str | None) -> Array:
    return table.numbers(names, unit) if table.has(names) else np.full(len(table), np.nan)


def _rows_by_profile(table: Table) -> dict[str, Indices]:
    import pandas as pd

    spellings = ("profile", "profile_id", "occultation", "occultation_id")
    names = table.texts(spellings) if table.has(spellings) else np.full(len(table), table.path.name, object)
    if (blank := np.flatnonzero(names == "")).size:
        raise InputError(f"{table.where(blank[0])}: this row names no profile")
    rows = pd.Series(names).groupby(names, sort=False).indices
    return {name: rows[name] for name in dict.fromkeys(names)}
