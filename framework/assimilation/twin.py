"""A twin experiment: a true run that networks observe, and a free run that gets no reports."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from framework.assimilation.observer import Observer
from framework.assimilation.report_files import ReportWriter
from framework.assimilation.reports import Reports, Tally, inside
from framework.assimilation.source_keys import Twin
from framework.context import RunContext
from framework.flow.driver import SAME_TIME, start_to_end
from framework.flow.recording import GrowingTable
from framework.flow.schema import Scenario
from framework.flow.simulation import Simulation
from framework.scenario.loading import dump_scenario, with_overrides
from framework.storage.snapshots import SnapshotWriter
from solvers.arrays import Array, pieces
from solvers.errors import InputError
from solvers.solution import Solution

COMPARED_AT_ONCE = 2**16  # points from each rank
FOLLOWED = ("theta", "vapour", "cloud_water", "u", "v", "w", "pressure")  # through the run, with other analysed fields


class Companion:
    """A run that keeps step with the main one and writes its snapshots under DIR/name."""

    def __init__(self, name: str, scenario: Scenario, context: RunContext) -> None:
        self._writer = SnapshotWriter(context.directory / name / "snapshots", dump_scenario(scenario))
        self.simulation = Simulation(scenario, context.comm, context.timed)

    def write_snapshot(self) -> None:
        self._writer.write(self.simulation.solution, self.simulation.time)


class TwinExperiment:
    """Every method is collective."""

    def __init__(self, scenario: Scenario, context: RunContext) -> None:
        assert scenario.assimilation is not None and scenario.assimilation.twin is not None
        self._settings = settings = scenario.assimilation.twin
        self.snapshot_times = start_to_end(scenario.output.every, scenario.time.end)
        self._truth = Companion("truth", true_scenario(settings, scenario), context)
        self._free = Companion("free", with_overrides(scenario, {}, drop=["assimilation"]), context)
        truth, free = self._truth.simulation.solution, self._free.simulation.solution
        self._shared = [name for name in free.field_names if name in truth.field_names]
        for name in (name for network in settings.networks for name in network.errors):
            if name in free.field_names and name not in self._shared:
                raise InputError(f"assimilation.twin.networks observe {name}, which the true run does not have.")
        followed = dict.fromkeys([*FOLLOWED, *scenario.assimilation.background_error])
        self._followed = [name for name in followed if name in self._shared and name != "total_water"]
        self._observer = Observer(scenario.assimilation, truth)
        self._errors = GrowingTable("errors", context)
        self._saved_reports = ReportWriter(context.directory / "observations.csv", context.comm)
        dim = truth.forest.domain.dim
        self._planned = sum(len(network.positions(dim, 0.0)) * len(network.errors) for network in settings.networks)
        self._warned = False

    def companions(self) -> dict[str, Simulation]:
        return {"truth": self._truth.simulation, "free": self._free.simulation}

    def saved(self) -> dict[str, Any]:
        return {"errors": self._errors.columns, "observation_bytes": self._saved_reports.size}

    def restore(self, saved: dict[str, Any]) -> None:
        self._errors.restore(saved["errors"])
        self._saved_reports.cut_to(saved["observation_bytes"])

    def observe(self, time: float, tally: Tally) -> Reports:
        """Noisy reports of the true run, which has reached `time`."""
        reports = draw_reports(self._settings, self._observer, self._truth.simulation.solution, time)
        tally.reject(
            "outside_domain",
            self._planned - len(reports),
            "at each analysis, from the twin's networks",
            not self._warned,
        )
        self._warned = True
        if self._settings.save_observations:
            self._saved_reports.append(reports)
        return reports

    def record(self, forecast: Solution | None, main: Simulation) -> dict[str, dict[str, float]]:
        """Write what is due now, and return the errors in it. `forecast` is given if there was an analysis."""
        due = np.isclose(self.snapshot_times, main.time, rtol=SAME_TIME, atol=0).any()
        if forecast is None and not due:
            return {}
        with main.timed("output"):
            if due:
                self._truth.write_snapshot()
                self._free.write_snapshot()
            names, truth = self._followed, self._truth.simulation.solution
            runs = [self._free.simulation.solution, *([forecast] if forecast else []), main.solution]
            free, *mains = rms_differences(truth, runs, names).tolist()
            errors = {"free_rmse": free, "forecast_rmse": mains[0], "analysis_rmse": mains[-1]}
            self._errors.add({"time": [main.time] * len(names), "field": list(names), **errors})
        return {name: {key: values[row] for key, values in errors.items()} for row, name in enumerate(names)}

    def scores(self, analysed: Solution) -> dict[str, dict[str, float]]:
        """The error of the free and the analysed run in every field."""
        runs = [self._free.simulation.solution, analysed]
        errors = rms_differences(self._truth.simulation.solution, runs, self._shared).T.tolist()
        return {name: {"free_rmse": a, "analysis_rmse": b} for name, (a, b) in zip(self._shared, errors, strict=True)}


def true_scenario(settings: Twin, scenario: Scenario) -> Scenario:
    truth = with_overrides(scenario, settings.truth, drop=["assimilation"])
    if (truth.domain.lower, truth.domain.upper) != (scenario.domain.lower, scenario.domain.upper):
        raise InputError("assimilation.twin.truth may change the mesh, but not domain.lower or domain.upper.")
    return truth


def draw_reports(settings: Twin, observer: Observer, truth: Solution, time: float) -> Reports:
    """What the networks' instruments inside the domain report of `truth`. Collective."""
    domain, parts = truth.forest.domain, []
    for index, network in enumerate(settings.networks):
        points = network.positions(domain.dim, domain.upper[-1])
        points = points[inside(domain, points)]
        for variable, error in network.errors.items():
            # Every rank draws all the noise. A stream of its own keeps it the same when other reports are withheld.
            stream = np.random.default_rng([settings.seed, index, zlib.crc32(variable.encode()), round(time * 1e6)])
            parts.append(
                Reports.alike(time, points, variable, error * stream.standard_normal(len(points)), error, network.type)
            )
    noise = Reports.join(parts, domain.dim)
    return replace(noise, value=observer.simulate(truth, noise) + noise.value)


def rms_differences(reference: Solution, others: Sequence[Solution], names: Sequence[str]) -> Array:
    """(others, names): roots of the volume means of squared differences, by the reference's quadrature. Collective."""
    positions = reference.positions()
    points, fields = positions.reshape(-1, positions.shape[-1]), [reference.field(name) for name in names]
    result, values = np.empty((len(others), len(names))), np.empty((len(points), len(names)))
    for row, other in enumerate(others):
        for piece in pieces(reference.forest.comm.allreduce(len(points), op=max), COMPARED_AT_ONCE):
            values[piece] = other.sample_own(points[piece], names)
        for column, field in enumerate(fields):
            result[row, column] = reference.mean((values[:, column].reshape(field.shape) - field) ** 2)
    return np.sqrt(result)
