"""Refractivity profiles from tables and from UCAR's atmPrf and wetPrf files."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from framework.readers.netcdf import numbers_of, open_netcdf, variable_of
from framework.readers.table import Table
from framework.readers.text import read_text
from solvers.arrays import Array, Indices
from solvers.errors import InputError

NON_NOMINAL = 32768  # the first of the 16 bits of BUFR's flag table 0 33 039
PIECE_CHARACTERS = 2**21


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
        year, month, day, hour, minute = (int(header[name]) for name in ("year", "month", "day", "hour", "minute"))
        start = datetime(year, month, day, hour, minute)
        return start + timedelta(seconds=float(header.get("second", 0)))
    except (KeyError, TypeError, ValueError, OverflowError):
        return None


def read_profile_table(path: Path) -> list[Profile]:
    """One row for each level. A column `profile` tells profiles apart; without it the file is one profile."""
    parts: dict[str, list[_Part]] = {}
    for table in _pieces(read_text(path), path):
        for name, part in _parts(table):
            parts.setdefault(name, []).append(part)
    profiles = [_joined(name, parts.pop(name)) for name in list(parts)]
    if profiles and all(np.fmax.reduce(profile.height, initial=0) < 200 for profile in profiles):
        if any(np.any(profile.refractivity < 100) for profile in profiles):
            raise InputError(f"{path}: no height is above 200 m. If they are in km, name the column height_km")
    return profiles


class _Part(NamedTuple):
    """The rows of one profile in one piece of a table."""

    where: str
    levels: Array  # (3, m): height, refractivity and error
    lowest: tuple[float, float, float]  # height, latitude and longitude
    times: list[datetime]  # the first and the last, if any
    flagged: bool


def _pieces(text: str, path: Path) -> Iterator[Table]:
    """A long table a piece at a time, each under the file's header, since cells take ten times the room of text."""
    head, start, skipped = "", 0, 0
    while True:
        stop = text.find("\n", start + PIECE_CHARACTERS) + 1
        if not stop or len(text) - stop < PIECE_CHARACTERS or text.count('"', start, stop) % 2:
            stop = len(text)
        try:
            table = Table(head + text[start:stop], path)
        except InputError:
            table = Table(head + "\n" * skipped + text[start:stop], path)  # fails again, and names the right line
        else:
            table.lines += skipped
        yield table
        if stop == len(text):
            return
        if not start and len(table):
            head = "".join(line + "\n" for line in text[:stop].split("\n")[: table.lines[0] - 1])
            skipped = -head.count("\n")
        start, skipped = stop, skipped + text.count("\n", start, stop)


def _parts(table: Table) -> Iterator[tuple[str, _Part]]:
    height = table.numbers(("geometric_height", "height", "msl_alt", "altitude", "z"), "m")
    refractivity = table.numbers(("refractivity", "ref_obs", "ref", "N"), "N")
    levels = np.array([height, refractivity, _optional(table, ("refractivity_error", "error"), "N")])
    latitude, longitude = table.numbers("lat", "deg"), _optional(table, ("lon",), "deg")
    flagged = np.nan_to_num(_optional(table, ("quality_flags",), None)).astype(np.int64) & NON_NOMINAL > 0
    times = table.times("time") if table.has("time") else np.full(len(table), "NaT", "datetime64[us]")
    placed = np.where(np.isnan(height + latitude), np.inf, height)
    for name, rows in _rows_by_profile(table).items():
        row, dated = rows[np.argmin(placed[rows])], times[rows][~np.isnat(times[rows])]
        lowest = float(placed[row]), float(latitude[row]), float(longitude[row])
        span = [dated.min().item(), dated.max().item()] if len(dated) else []
        yield name, _Part(table.where(rows[0]), levels[:, rows], lowest, span, bool(flagged[rows].any()))


def _joined(name: str, parts: list[_Part]) -> Profile:
    """The tangent point drifts. Its place at the lowest level stands for the profile."""
    times = sorted(time for part in parts for time in part.times)
    if times and times[-1] - times[0] > timedelta(minutes=30):
        advice = "Give each occultation its own name in a column `profile`"
        return Profile(name, fault=f"{parts[0].where}: the times of this profile span more than 30 minutes. {advice}")
    _, latitude, longitude = min(part.lowest for part in parts)
    height, refractivity, error = np.hstack([part.levels for part in parts])
    flagged = any(part.flagged for part in parts)
    return Profile(name, latitude, longitude, times[0] if times else None, height, refractivity, error, flagged)


def _optional(table: Table, names: tuple[str, ...], unit: str | None) -> Array:
    return table.numbers(names, unit) if table.has(names) else np.full(len(table), np.nan)


def _rows_by_profile(table: Table) -> dict[str, Indices]:
    spellings = ("profile", "profile_id", "occultation", "occultation_id")
    names = table.texts(spellings) if table.has(spellings) else np.full(len(table), table.path.name, object)
    if (blank := np.flatnonzero(names == "")).size:
        raise InputError(f"{table.where(blank[0])}: this row names no profile")
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    owners = np.fromiter(map(numbers.get, names), np.int64, len(names))
    return dict(zip(numbers, np.split(np.argsort(owners, kind="stable"), np.cumsum(np.bincount(owners))), strict=False))
