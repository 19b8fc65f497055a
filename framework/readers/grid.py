"""A CF field on a regular or projected grid, perhaps with levels and times, and its values at points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import numpy.typing as npt

from framework.readers.netcdf import numbers_of, open_netcdf, unit_of, variable_of
from framework.spelling import listed, quoted
from solvers.analysis.lattice import Lattice, bracket
from solvers.arrays import Array
from solvers.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

Times = npt.NDArray[np.datetime64]

# What a dimension's name, standard name, unit or axis attribute may be, in lower case.
_MARKS = {
    "lon": {"lon", "longitude", "long", "degrees_east", "degree_east", "degrees_e", "degree_e"},
    "lat": {"lat", "latitude", "degrees_north", "degree_north", "degrees_n", "degree_n"},
    "x": {"x", "projection_x_coordinate", "grid_longitude", "rlon", "easting"},
    "y": {"y", "projection_y_coordinate", "grid_latitude", "rlat", "northing"},
    "time": {"time", "t", "valid_time"},
}


@dataclass(frozen=True)
class GridField:
    """`values` are (times, levels, ny, nx); an axis that the file lacks has length one, and no `times` or `levels`.

    The lattice and the times rise. Levels keep the file's order and `level_unit`. `projection` has the attributes of
    the CF grid mapping, on a projected grid.
    """

    path: Path
    name: str
    unit: str | None
    values: Array
    lattice: Lattice
    times: Times | None = None
    levels: Array | None = None
    level_unit: str | None = None
    projection: dict[str, Any] | None = None
    standard_name: str | None = None

    @property
    def geographic(self) -> bool:
        """Whether points are longitude and latitude, as against x and y on a plane."""
        return self.lattice.spherical or self.projection is not None

    def at(self, points: npt.ArrayLike, times: npt.ArrayLike | datetime | None = None) -> Array:
        """Values (n,), or (n, levels), at points (n, 2): bilinear, and linear in time. NaN beyond grid or times.

        `times` is one UTC time or one for each point. A field of a single time holds at any time.
        """
        places = self.to_lattice(np.asarray(points, dtype=float).reshape(-1, 2))
        if len(self.values) == 1:
            found = self.lattice.interpolate(self.values[0], places)
        else:
            earlier, share = self._bracket(times, len(places))
            found = np.empty((self.values.shape[1], len(places)))
            for index in np.unique(earlier):
                of = earlier == index
                found[:, of] = _blend(self.lattice.interpolate(self.values[index : index + 2], places[of]), share[of])
        return found[0] if self.levels is None else found.T

    def at_time(self, time: datetime | np.datetime64 | None) -> GridField:
        """The field at one time, which must lie within its own."""
        if len(self.values) == 1 and (time is None or self.times is None):
            return self
        (earlier,), share = self._bracket(time, 1)
        if np.isnan(share[0]):
            raise InputError(f"{self.path}: {quoted(self.name)} does not cover {time}; it has {self._listed_times()}")
        values = _blend(self.values[earlier : earlier + 2], share)
        return replace(self, values=values[None], times=np.array([time], dtype="datetime64[us]"))

    def to_lattice(self, points: Array) -> Array:
        """Points (n, 2) in the grid's own coordinates."""
        return points if self.projection is None else self._transform(points, "FORWARD")

    def from_lattice(self, places: Array) -> Array:
        return places if self.projection is None else self._transform(places, "INVERSE")

    def _transform(self, points: Array, direction: str) -> Array:
        moved = np.column_stack(self._transformer.transform(*points.T.tolist(), direction=direction))
        return np.where(np.isfinite(moved), moved, np.nan)

    @cached_property
    def _transformer(self) -> Any:
        import pyproj

        try:
            # Naming the meridian spares pyproj a search of its database, which takes a third of a second.
            crs = pyproj.CRS.from_cf({"longitude_of_prime_meridian": 0.0, **(self.projection or {})})
            return pyproj.Transformer.from_crs(crs.source_crs or crs.geodetic_crs, crs, always_xy=True)
        except (pyproj.exceptions.ProjError, KeyError) as error:
            raise InputError(f"{self.path}: the grid mapping of {quoted(self.name)} is not usable: {error}") from None

    def _bracket(self, times: Any, count: int) -> tuple[npt.NDArray[np.int64], Array]:
        if self.times is None:
            raise InputError(f"{self.path}: the times of {quoted(self.name)} are not dates of the standard calendar")
        if times is None:
            raise InputError(f"{self.path}: {quoted(self.name)} has several times; give one of {self._listed_times()}")
        asked = np.broadcast_to(np.asarray(times, dtype="datetime64[us]"), count)
        second = np.timedelta64(1, "s")
        return bracket((self.times - self.times[0]) / second, (asked - self.times[0]) / second)

    def _listed_times(self) -> str:
        return listed(np.datetime_as_string(np.asarray(self.times), "m"), 8)


def read_grid(path: Path | str, names: str | Sequence[str], unit: str | None = None) -> GridField:
    """The first variable of `names` (names or CF standard names), converted to `unit` if it declares another."""
    with open_netcdf(path) as dataset:
        variable = variable_of(dataset, names, path)
        roles = _roles(variable, path)
        variable = variable.squeeze([dim for dim in variable.dims if dim not in roles.values()])
        variable = variable.transpose(*(roles[role] for role in ("time", "level", "y", "x") if role in roles))
        values = numbers_of(variable, path, unit)
        values = values.reshape([variable.sizes.get(roles.get(role), 1) for role in ("time", "level", "y", "x")])
        spherical = _role(variable[roles["x"]]) == "lon"
        projection = None if spherical else _projection(dataset, variable, path)
        angular = spherical or (projection or {}).get("grid_mapping_name") == "rotated_latitude_longitude"
        x, y = (numbers_of(variable[roles[role]], path, None if angular else "m") for role in "xy")
        x = np.unwrap(x, period=360) if angular else x
        times = variable[roles["time"]].values if "time" in roles else None
        times = times.astype("datetime64[us]") if times is not None and times.dtype.kind == "M" else None
        level = variable[roles["level"]] if "level" in roles else None
        levels = None if level is None else numbers_of(level, path)
    for axis, along in ((3, x), (2, y), (0, times)):
        if along is not None:
            if len(np.unique(along)) < len(along) or np.isnan(along).any():
                raise InputError(f"{path}: a coordinate of {quoted(variable.name)} has missing or repeated values")
            if np.any(along[1:] < along[:-1]):
                values = np.take(values, np.argsort(along), axis)
    return GridField(
        Path(path),
        str(variable.name),
        unit or unit_of(variable),
        values,
        Lattice(np.sort(x), np.sort(y), angular),
        None if times is None else np.sort(times),
        levels,
        None if level is None else unit_of(level),
        projection,
        variable.attrs.get("standard_name"),
    )


def _blend(pair: Array, share: Array) -> Array:
    """Between pair[0] and pair[-1]. A missing value spoils only the times that use it."""
    return np.where(share == 0, pair[0], np.where(share == 1, pair[-1], pair[0] + share * (pair[-1] - pair[0])))


def _role(coordinate: xr.DataArray) -> str:
    if coordinate.dtype.kind == "M":
        return "time"
    words = [coordinate.name, *(coordinate.attrs.get(key) for key in ("standard_name", "units", "axis"))]
    return next((role for role, marks in _MARKS.items() if marks & {str(word).lower() for word in words}), "level")


def _roles(variable: xr.DataArray, path: Path | str) -> dict[str | None, Any]:
    """The dimension that is x, y, and perhaps time and level. Further ones must have length one."""
    roles: dict[str | None, Any] = {}
    for dim in sorted(variable.dims, key=lambda dim: variable.sizes[dim] == 1):
        role = _role(variable[dim])
        role = {"lon": "x", "lat": "y"}.get(role, role)
        if role in roles and variable.sizes[dim] > 1:
            raise InputError(f"{path}: {quoted(variable.name)} has both {roles[role]} and {dim}; keep one of them")
        roles.setdefault(role, dim)
    if not all(roles.get(role) in variable.coords for role in "xy"):
        raise InputError(
            f"{path}: {quoted(variable.name)} is not on a grid: its dimensions ({listed(variable.dims)}) need "
            "coordinate variables for longitude and latitude, or for x and y"
        )
    return roles


def _projection(dataset: xr.Dataset, variable: xr.DataArray, path: Path | str) -> dict[str, Any] | None:
    name = str(variable.attrs.get("grid_mapping", "")).split(":")[0].strip()
    return dict(variable_of(dataset, name, path).attrs) if name else None
