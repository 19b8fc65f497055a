"""The observation operators on the distributed mesh, and the reports' linearisation for the spatial step."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from framework.assimilation.reports import Reports
from framework.assimilation.schema import Assimilation
from framework.assimilation.variables import OCCULTATIONS, RADIANCES, analysed_field
from solvers.arrays import Array, Indices, Mask, pieces
from solvers.assimilation import operators
from solvers.assimilation.air import SAMPLED, THETA, WATER, Air
from solvers.assimilation.background import BackgroundCovariance
from solvers.assimilation.columns import Fate, Limits, ObservedColumns, retrieve_columns
from solvers.assimilation.functionals import Functionals
from solvers.assimilation.operators import ColumnOperator
from solvers.linear.matrix import owned_rows
from solvers.parallel import together
from solvers.solution import Solution

SLOPES_AT_ONCE = 2**19  # columns times the square of their levels, on one rank

Result = TypeVar("Result")


@dataclass
class Linearisation:
    """Of n reports. `information` and `levels` are as for a retrieval, and `columns` has counts by type."""

    departures: Array  # (n,), O-B
    fate: Indices  # (n,)
    information: list[Functionals] = field(default_factory=list)
    levels: list[Functionals] = field(default_factory=list)
    columns: dict[str, dict[str, Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class _Columns:
    type: str
    operator: ColumnOperator
    cloud_error: float
    observed: ObservedColumns
    report: Indices  # (k, m), or -1 in an empty slot

    def scatter(self, parts: list[Any], into: Any) -> None:
        into[self.report[self.report >= 0]] = np.concatenate(parts)[self.report >= 0]


class Observer:
    """For one run, of which `start` is any solution. All ranks pass the same reports, and every call is collective."""

    def __init__(self, settings: Assimilation, start: Solution) -> None:
        self._settings, self._domain = settings, start.forest.domain
        if settings.satellite:
            self._radiometer = settings.satellite.build(self._domain, start.background)
            self._radiometer.solver.compile(start.forest.comm, jacobian=True)

    def simulate(self, solution: Solution, reports: Reports) -> Array:
        """What the model gives for each report, (n,)."""
        values = self._at_points(solution, reports)
        for columns in self._columns(reports):
            columns.scatter(_in_shares(solution, columns.observed, partial(_seen, columns.operator)), values)
        return values

    def linearise(self, forecast: Solution, reports: Reports, background: BackgroundCovariance) -> Linearisation:
        """Check each report against the forecast, and retrieve each column."""
        control, keys = self._settings.quality_control, self._settings.retrieval
        limits = Limits(control.departure or np.inf, control.cost or np.inf, keys.max_iterations, keys.least_signal)
        result = Linearisation(reports.value - self._at_points(forecast, reports), np.full(len(reports), Fate.USED))
        for variable in np.unique(reports.variable[_are_points(reports)]).tolist():
            rows = np.flatnonzero(reports.variable == variable)
            some = reports.select(rows)
            innovations, slopes = _point_slopes(forecast, some, result.departures[rows], background)
            spread = sum((slope * background.sigma(name, some.points)) ** 2 for name, slope in slopes.items())
            near = np.abs(innovations) <= limits.departure * np.sqrt(spread + some.error**2)
            result.fate[rows[~near]] = Fate.LARGE_DEPARTURE
            slopes = {name: slope[near] for name, slope in slopes.items()}
            result.information.append(
                Functionals.of_points(some.points[near], slopes, innovations[near], some.error[near])
            )
        result.levels += result.information
        for columns in self._columns(reports):
            keywords: dict[str, Any] = {"background": background, "limits": limits, "cloud_error": columns.cloud_error}
            parts = _in_shares(forecast, columns.observed, partial(retrieve_columns, columns.operator, **keywords))
            columns.scatter([part.departures for part in parts], result.departures)
            columns.scatter([part.fate for part in parts], result.fate)
            result.information += [part.information for part in parts]
            result.levels += [part.levels for part in parts]
            result.columns[columns.type] = {
                "count": len(columns.report),
                "mean_iterations": float(np.concatenate([part.iterations for part in parts]).mean()),
                "passed_on": sum(len(part.information) for part in parts),
            }
        return result

    def _at_points(self, solution: Solution, reports: Reports) -> Array:
        values, rows = np.full(len(reports), np.nan), np.flatnonzero(_are_points(reports))
        if len(rows):
            names, column = np.unique(reports.variable[rows], return_inverse=True)
            values[rows] = solution.sample(reports.points[rows], names.tolist())[np.arange(len(rows)), column]
        return values

    def _columns(self, reports: Reports) -> Iterator[_Columns]:
        for kind in (OCCULTATIONS, RADIANCES):
            if not (reports.type == kind).any():
                continue
            report = _by_column(reports, np.flatnonzero(reports.type == kind))
            filled = np.where(report >= 0, report, report[:, :1])
            values, points = np.where(report >= 0, reports.value[filled], np.nan), reports.points[filled]
            slot = np.broadcast_to(np.arange(report.shape[1]), report.shape)
            observed = ObservedColumns(points, slot, values, reports.error[filled])
            if kind == OCCULTATIONS:
                yield _Columns(kind, operators.refractivity, 0.0, observed, report)
            elif satellite := self._settings.satellite:
                slot = np.argmax(reports.variable[filled][..., None] == self._settings.channels, axis=-1)
                observed = replace(observed, points=satellite.columns(self._domain, points[:, 0, :-1]), slot=slot)
                yield _Columns(kind, self._radiometer, satellite.cloud_error, observed, report)


def _are_points(reports: Reports) -> Mask:
    return ~np.isin(reports.type, (OCCULTATIONS, RADIANCES))


def _by_column(reports: Reports, rows: Indices) -> Indices:
    """(k, m): the `rows` of each time and horizontal place, padded with -1."""
    keys = np.column_stack([reports.time, reports.points[:, :-1]])[rows] + 0.0
    _, column, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    table = np.full((len(counts), counts.max()), -1)
    table[np.arange(counts.max()) < counts[:, None]] = rows[np.argsort(column, kind="stable")]
    return table


def _in_shares(
    solution: Solution, observed: ObservedColumns, work: Callable[[Air, ObservedColumns], Result]
) -> list[Result]:
    """Each rank works on an equal share of the columns, whoever holds their cells. All get the results, in order."""
    comm, (count, levels, dim) = solution.forest.comm, observed.points.shape
    own, results = owned_rows(count, comm), []
    for piece in pieces(-(-count // comm.size), SLOPES_AT_ONCE // levels**2):
        some = observed[own[piece]]
        samples = solution.sample_own(some.points.reshape(-1, dim), _air_fields(solution))
        with together(comm):
            if len(samples):
                results.append(work(Air.from_samples(samples.reshape(len(some.points), levels, -1)), some))
    return [result for share in comm.allgather(results) for result in share]


def _seen(operator: ColumnOperator, air: Air, observed: ObservedColumns) -> Array:
    return np.take_along_axis(operator(air).value, observed.slot, axis=1)


def _air_fields(solution: Solution) -> list[str]:
    return [name for name in SAMPLED if name in solution.field_names]


def _point_slopes(
    forecast: Solution, reports: Reports, departures: Array, background: BackgroundCovariance
) -> tuple[Array, dict[str, Array]]:
    """The innovations of reports of one variable, and its derivatives by the analysed fields."""
    variable = str(reports.variable[0])
    if variable in background.fields or variable not in operators.DIAGNOSED:
        return departures, {analysed_field(variable): np.ones(len(reports))}
    air = Air.from_samples(forecast.sample(reports.points, _air_fields(forecast)))
    seen = operators.at_points(variable, air, reports.value, reports.error, background.sigma(THETA, reports.points))
    slopes = {THETA: seen.by_theta, WATER: seen.by_water}
    return reports.value - seen.value, {name: slope for name, slope in slopes.items() if name in background.fields}
