"""Which of the reports in files an analysis can use, and why not the others."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from amr import Domain
from framework.assimilation.reports import Reports, Tally, inside
from framework.assimilation.schedule import NO_ANALYSIS, Schedule
from framework.assimilation.schema import Assimilation
from framework.spelling import listed, quoted
from solvers.arrays import Array, Indices, Mask


@dataclass(frozen=True)
class ReportFile:
    path: Path
    lines: Indices | None
    reports: Reports  # with NaN or an empty variable where an entry is missing
    filled: Mask  # the value or the error is a fill value


def usable_reports(
    files: Sequence[ReportFile], domain: Domain, settings: Assimilation, schedule: Schedule, tally: Tally
) -> Reports:
    """The reports that an analysis can use. Each of the others is counted under its first fault."""
    reports = Reports.join([file.reports for file in files], domain.dim)
    numbers = np.column_stack([reports.time, reports.points, reports.value, reports.error])
    names, variable = np.unique(reports.variable, return_inverse=True)
    faults = {
        "fill_value": np.concatenate([np.zeros(0, dtype=bool), *(file.filled for file in files)]),
        "missing": ~np.isfinite(numbers).all(axis=1) | (reports.variable == ""),
        "non_positive_error": reports.error <= 0,
        "no_background_error": np.array([not settings.can_use(name, domain.dim) for name in names], bool)[variable],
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


def _repeats(rows: Array) -> Mask:
    repeated = np.ones(len(rows), dtype=bool)
    repeated[np.unique(rows, axis=0, return_index=True)[1]] = False
    return repeated


def _whereabouts(file: ReportFile, which: Mask) -> str:
    variables = listed(map(quoted, np.unique(file.reports.variable[which]).tolist()), 6)
    if file.lines is None:
        return f"{file.path}; {variables}"
    return f"{file.path}, line{'s' if which.sum() > 1 else ''} {listed(file.lines[which], 8)}; {variables}"
