"""Reports from a table, a station netCDF file or a grid, all as columns that are found by name."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import numpy.typing as npt

from framework.readers.dates import parse_instant
from framework.readers.grid import GridField, read_grid
from framework.readers.netcdf import has_variable, is_netcdf, numbers_of, open_netcdf, unit_of, variable_of
from framework.readers.table import FILL_VALUES, Names, Table
from framework.readers.text import read_text
from framework.readers.toms import is_toms, parse_toms
from framework.spelling import listed, quoted
from solvers.arrays import Array
from solvers.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


class VariableTable:
    """A netCDF file as a Table: a row for each element of the variable `template`, with the others spread to match.

    `lines` counts those elements from 1.
    """

    def __init__(self, dataset: xr.Dataset, path: Path, template: Names) -> None:
        self.path, self._dataset = path, dataset
        self._sizes = dict(variable_of(dataset, template, path).sizes)
        self.lines = np.arange(np.prod(list(self._sizes.values()), dtype=int)) + 1

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, names: Names) -> bool:
        return has_variable(self._dataset, names) and set(self._variable(names).dims) <= set(self._sizes)

    def unit(self, names: Names) -> str | None:
        return unit_of(self._variable(names))

    def numbers(self, names: Names, unit: str | None = None, *, difference: bool = False) -> Array:
        variable = self._variable(names)
        values = numbers_of(variable, self.path, unit, difference)
        if variable.name not in ("x", "y"):
            values[np.isin(variable.values, np.array(FILL_VALUES).astype(np.result_type(variable.dtype, "f4")))] = (
                np.nan
            )
        return self._spread(variable, values)

    def texts(self, names: Names) -> npt.NDArray[np.object_]:
        variable = self._variable(names)
        return self._spread(variable, np.array(list(map(_text, variable.values.ravel())), dtype=object))

    def times(self, names: Names) -> npt.NDArray[np.datetime64]:
        variable = self._variable(names)
        if variable.dtype.kind == "M":
            return self._spread(variable, variable.values.astype("datetime64[us]"))
        texts, codes = np.unique(self.texts(names), return_inverse=True)
        try:
            return np.array([parse_instant(text) if text else None for text in texts], dtype="datetime64[us]")[codes]
        except InputError as error:
            raise InputError(f"{self.path}, variable {quoted(variable.name)}: {error}") from None

    def _variable(self, names: Names) -> xr.DataArray:
        return variable_of(self._dataset, names, self.path)

    def _spread(self, variable: xr.DataArray, values: npt.NDArray[Any]) -> npt.NDArray[Any]:
        import xarray as xr

        if not set(variable.dims) <= set(self._sizes):
            raise InputError(
                f"{self.path}: {quoted(variable.name)} is on ({listed(variable.dims)}), but the first field is on "
                f"({listed(self._sizes)})"
            )
        return xr.Variable(variable.dims, values.reshape(variable.shape)).set_dims(self._sizes).values.flatten()


Columns: TypeAlias = Table | VariableTable


def read_reports(path: Path, template: Names) -> tuple[Columns, GridField | None]:
    """The file's columns, and its grid if it is one. `template` names a field that will be read."""
    if is_netcdf(path):
        grid = None
        with suppress(InputError):  # stations have none
            grid = read_grid(path, template)
        with open_netcdf(path) as dataset:
            return VariableTable(dataset.load(), path, template), grid
    text = read_text(path)
    if not is_toms(text):
        return Table(text, path), None
    import xarray as xr

    grid = parse_toms(text, path)
    ozone = xr.DataArray(grid.values[0, 0], {"lat": grid.lattice.y, "lon": grid.lattice.x}, attrs={"units": grid.unit})
    return VariableTable(xr.Dataset({grid.name: ozone}), path, template), grid


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.split(b"\0")[0].decode("utf-8", "replace").strip()
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else np.format_float_positional(value, trim="-")
    return str(value).strip()
