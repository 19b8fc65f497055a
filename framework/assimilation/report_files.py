"""Files of reports: reading a user's, and writing a twin's."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import numpy.typing as npt
from mpi4py import MPI

from amr import Domain
from framework.assimilation.reports import Reports
from framework.assimilation.schema import Assimilation
from framework.assimilation.screening import ReportFile
from framework.assimilation.screening import usable_reports as usable_reports  # programs import it from here
from framework.assimilation.source_keys import Launch, ObservationFile
from framework.assimilation.variables import (
    OCCULTATIONS,
    RADIANCES,
    REFRACTIVITY,
    SOUNDINGS,
    STATIONS,
    analysed_field,
    axis_names,
)
from framework.readers.table import Table
from framework.readers.text import read_text
from framework.readers.units import convert
from framework.storage.shared_file import writing
from framework.storage.versions import require_readable
from framework.tables import write_table
from solvers.arrays import Array, Mask
from solvers.errors import InputError
from solvers.parallel import on_root

FORMAT_VERSION = 1
_TITLE = "Adercast observations in format_version"
SI_UNITS = {"u": "m/s", "v": "m/s", "w": "m/s", "theta": "K", "temperature": "K", "pressure": "Pa", "density": "kg/m3"}
SI_UNITS |= {"total_water": "kg/kg", REFRACTIVITY: "N"}
# The table reader knows the usual fill values. These are fills too in any variable but pressure.
MORE_FILL_VALUES = (999.9, 9999, 9999.9, 99999, 999999, -32767, -32768, -888888)


def read_source(source: ObservationFile, settings: Assimilation, domain: Domain) -> ReportFile:
    """Every report of the file, in SI units."""
    if source.launch:
        return _read_ascent(source.file, source.launch, domain)
    text = read_text(source.file)
    if stated := re.match(rf"\W*{_TITLE} (\d{{1,9}})", text):
        require_readable(source.file, {"format_version": int(stated[1])}, FORMAT_VERSION)
    table = Table(text, source.file)
    variables = np.array([re.sub(r"[\s-]+", "_", text.lower()) for text in table.texts("variable")], dtype=str)
    value, error = table.numbers("value"), table.numbers("error")
    filled = _is_fill(table, "value", value, variables) | _is_fill(table, "error", error, variables)
    kinds = _types(table, variables, settings.channels)
    heights = np.full(len(table), domain.upper[-1])
    if (kinds != RADIANCES).any():
        heights = np.where(kinds == RADIANCES, heights, table.numbers("z", unit="m"))
    channels = settings.satellite.channels if settings.satellite else {}
    units = SI_UNITS | {name: "K" if channel.band else "1" for name, channel in channels.items()}
    reports = Reports(
        time=table.numbers("time", unit="s"),
        points=np.column_stack([*(table.numbers(axis, unit="m") for axis in axis_names(domain.dim)[:-1]), heights]),
        variable=variables,
        value=_in_si_units(table, "value", value, variables, units),
        error=_in_si_units(table, "error", error, variables, units),
        type=kinds,
    )
    return ReportFile(source.file, table.lines, reports, filled)


class ReportWriter:
    """Adds reports to a file that `read_source` gives back to the last digit. Every call is collective."""

    def __init__(self, path: Path, comm: MPI.Comm) -> None:
        self._path, self._comm = path, comm
        self.size = 0  # in bytes

    def append(self, reports: Reports) -> None:
        places = dict(zip(axis_names(reports.points.shape[1]), reports.points.T, strict=True))
        columns = {"type": reports.type, "time": reports.time, **places, "variable": reports.variable}

        def write() -> int:
            with writing(self._path), open(self._path, "a" if self.size else "w", encoding="utf-8", newline="") as file:
                file.write("" if self.size else f"# {_TITLE} {FORMAT_VERSION}\n")
                write_table(file, columns | {"value": reports.value, "error": reports.error}, header=not self.size)
                return file.tell()

        self.size = on_root(self._comm, write)

    def cut_to(self, size: int) -> None:
        """Drop what was added after a checkpoint. If what came before it is lost, begin a new file."""

        def cut() -> int:
            if not (size and self._path.is_file() and self._path.stat().st_size >= size):
                return 0
            with writing(self._path):
                os.truncate(self._path, size)
            return size

        self.size = on_root(self._comm, cut)


def _read_ascent(path: Path, launch: Launch, domain: Domain) -> ReportFile:
    """The levels within the domain at which the ascent measured what `launch.errors` names."""
    from framework.readers.sounding import read_sounding

    ascent, parts = read_sounding(path, launch.date, launch.station), []
    z = ascent.height - ascent.height[0]
    points = np.column_stack([np.tile(launch.place, (len(z), 1)), z])
    for variable, error in launch.errors.items():
        values = getattr(ascent, "specific_humidity" if variable == "vapour" else variable)
        known = np.isfinite(values) & (z >= domain.lower[-1]) & (z <= domain.upper[-1])
        parts.append(Reports.alike(launch.time, points[known], variable, values[known], error, SOUNDINGS))
    reports = Reports.join(parts, domain.dim)
    return ReportFile(path, None, reports, np.zeros(len(reports), bool))


def _types(table: Table, variables: npt.NDArray[np.str_], channels: Sequence[str]) -> npt.NDArray[np.str_]:
    """The variable tells the type. Only a sounding needs the column `type`, to be counted apart from stations."""
    said = table.texts("type") if table.has("type") else [""] * len(table)
    soundings = np.array([text.lower() in (SOUNDINGS, SOUNDINGS[:-1]) for text in said], bool)
    tests = [variables == REFRACTIVITY, np.isin(variables, channels), soundings]
    return np.select(tests, [OCCULTATIONS, RADIANCES, SOUNDINGS], STATIONS)


def _is_fill(table: Table, column: str, numbers: Array, variables: npt.NDArray[np.str_]) -> Mask:
    filled = np.isin(numbers, MORE_FILL_VALUES) & (variables != "pressure")
    absent = np.isnan(numbers)  # a fill value has digits, a blank has none
    filled[absent] = [bool(re.match(r"\W*\d", text)) for text in table.texts(column)[absent]]
    return filled


def _in_si_units(
    table: Table, column: str, numbers: Array, variables: npt.NDArray[np.str_], si: Mapping[str, str]
) -> Array:
    """Units come from a column `unit`, or else from the header."""
    units = np.full(len(table), table.unit(column) or table.unit("value") or "", dtype=object)
    if table.has(["unit", "units"]):
        by_row = table.texts(["unit", "units"])
        units = np.where(by_row == "", units, by_row)
    converted = numbers.copy()
    for variable, unit in dict.fromkeys(zip(variables.tolist(), units, strict=True)):
        if unit and (wanted := si.get(analysed_field(variable))):
            rows = np.flatnonzero((variables == variable) & (units == unit))
            difference = column == "error" or variable == "theta_perturbation"
            try:
                converted[rows] = convert(numbers[rows], unit, wanted, difference=difference)
            except InputError as error:
                raise InputError(f"{table.where(rows[0])}, the {column} of {variable}: {error}") from None
    return converted
