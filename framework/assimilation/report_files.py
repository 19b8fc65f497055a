"""Reports from CSV files, less those that cannot be used."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import numpy.typing as npt

from amr import Domain
from framework.assimilation.reports import Reports, Tally, inside
from framework.assimilation.schedule import NO_ANALYSIS, Schedule
from framework.assimilation.schema import analysed_field, axis_names
from framework.readers.table import Table, read_table
from framework.readers.units import convert
from framework.spelling import listed, quoted
from solvers.arrays import Array, Indices, Mask
from solvers.errors import InputError

SI_UNITS = {"u": "m/s", "v": "m/s", "w": "m/s", "theta": "K", "temperature": "K", "pressure": "Pa", "density": "kg/m3"}
# The table reader knows the usual fill values. These are fills too in any variable but pressure.
MORE_FILL_VALUES = (999.9, 9999, 9999.9, 99999, 999999, -32767, -32768, -888888)


@dataclass(frozen=True)
class ReportFile:
    path: Path
    lines: Indices
    reports: Reports  # with NaN or an empty variable where an entry is missing
    filled: Mask  # the value or the error is a fill value


def read_report_file(path: Path, dim: int) -> ReportFile:
    """Every row of the file, in SI units."""
    table = read_table(path)
    variables = np.array([re.sub(r"[\s-]+", "_", text.lower()) for text in table.texts("variable")], dtype=str)
    value, error = table.numbers("value"), table.numbers("error")
    filled = _is_fill(table, "value", value, variables) | _is_fill(table, "error", error, variables)
    reports = Reports(
        time=table.numbers("time", unit="s"),
        points=np.column_stack([table.numbers(axis, unit="m") for axis in axis_names(dim)]),
        variable=variables,
        value=_in_si_units(table, "value", value, variables),
        error=_in_si_units(table, "error", error, variables),
    )
    return ReportFile(path, table.lines, reports, filled)


def usable_reports(
    files: Sequence[ReportFile], domain: Domain, fields: Collection[str], schedule: Schedule, tally: Tally
) -> Reports:
    """The reports that an analysis of `fields` can use. Each of the others is counted under its first fault."""
    reports = Reports.join([file.reports for file in files], domain.dim)
    numbers = np.column_stack([reports.time, reports.points, reports.value, reports.error])
    names, variable = np.unique(reports.variable, return_inverse=True)
    faults = {
        "fill_value": np.concatenate([np.zeros(0, dtype=bool), *(file.filled for file in files)]),
        "missing": ~np.isfinite(numbers).all(axis=1) | (reports.variable == ""),
        "non_positive_error": reports.error <= 0,
        "no_background_error": np.array([analysed_field(name) not in fields for name in names], dtype=bool)[variable],
        "outside_domain": ~inside(domain, reports.points),
        "no_analysis_near": schedule.analysis_for(reports.time) == NO_ANALYSIS,
        "duplicate": _repeats(np.column_stack([numbers, variable])),
    }
    usable = np.ones(len(reports), dtype=bool)
    for reason, faulty in faults.items():
        start = 0
        for file in files:
            rejected = (faulty & usable)[start : start + len(file.reports)]
            tally.reject(reason, int(rejected.sum()), _whereabouts(file, rejected))
            start += len(file.reports)
        usable &= ~faulty
    return reports.select(usable)


def _is_fill(table: Table, column: str, numbers: Array, variables: npt.NDArray[np.str_]) -> Mask:
    filled = np.isin(numbers, MORE_FILL_VALUES) & (variables != "pressure")
    absent = np.isnan(numbers)  # a fill value has digits, a blank has none
    filled[absent] = [bool(re.match(r"\W*\d", text)) for text in table.texts(column)[absent]]
    return filled


def _in_si_units(table: Table, column: str, numbers: Array, variables: npt.NDArray[np.str_]) -> Array:
    """Units come from a column `unit`, or else from the header."""
    units = np.full(len(table), table.unit(column) or table.unit("value") or "", dtype=object)
    if table.has(["unit", "units"]):
        by_row = table.texts(["unit", "units"])
        units = np.where(by_row == "", units, by_row)
    converted = numbers.copy()
    for variable, unit in dict.fromkeys(zip(variables.tolist(), units, strict=True)):
        if unit and (wanted := SI_UNITS.get(analysed_field(variable))):
            rows = np.flatnonzero((variables == variable) & (units == unit))
            difference = column == "error" or variable == "theta_perturbation"
            try:
                converted[rows] = convert(numbers[rows], unit, wanted, difference=difference)
            except InputError as error:
                raise InputError(f"{table.where(rows[0])}, the {column} of {variable}: {error}") from None
    return converted


def _repeats(rows: Array) -> Mask:
    repeated = np.ones(len(rows), dtype=bool)
    repeated[np.unique(rows, axis=0, return_index=True)[1]] = False
    return repeated


def _whereabouts(file: ReportFile, which: Mask) -> str:
    variables = listed(map(quoted, np.unique(file.reports.variable[which]).tolist()), 6)
    return f"{file.path}, line{'s' if which.sum() > 1 else ''} {listed(file.lines[which], 8)}; {variables}"
