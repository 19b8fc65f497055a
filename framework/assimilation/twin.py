"""A twin experiment: a true run that stations sample, and a free run that gets no reports."""

import zlib
from collections.abc import Sequence

import numpy as np

from framework.assimilation.reports import Reports, Tally, inside
from framework.assimilation.schema import Twin
from framework.context import RunContext
from framework.flow.driver import SAME_TIME, start_to_end
from framework.flow.schema import Scenario
from framework.flow.simulation import Simulation
from framework.scenario.loading import dump_scenario, with_overrides
from framework.storage.snapshots import SnapshotWriter
from solvers.arrays import Array
from solvers.errors import InputError
from solvers.solution import Solution

COMPARED_AT_ONCE = 2**16  # points, over all ranks


class Companion:
    """A run that keeps step with the main one and writes its snapshots under DIR/name."""

    def __init__(self, name: str, scenario: Scenario, context: RunContext) -> None:
        self._writer = SnapshotWriter(context.directory / name / "snapshots", dump_scenario(scenario))
        self.simulation = Simulation(scenario, context.comm, context.timed)

    def write_snapshot(self) -> None:
        with self.simulation.timed("output"):
            self._writer.write(self.simulation.solution, self.simulation.time)


class TwinExperiment:
    def __init__(self, settings: Twin, scenario: Scenario, context: RunContext) -> None:
        self._settings = settings
        self.snapshot_times = start_to_end(scenario.output.every, scenario.time.end)
        true_scenario = with_overrides(scenario, settings.truth, drop=["assimilation"])
        if (true_scenario.domain.lower, true_scenario.domain.upper) != (scenario.domain.lower, scenario.domain.upper):
            raise InputError("assimilation.twin.truth may change the mesh, but not domain.lower or domain.upper.")
        free_scenario = with_overrides(scenario, {}, drop=["assimilation"])
        self._truth = Companion("truth", true_scenario, context)
        self._free = Companion("free", free_scenario, context)
        self._warned: set[int] = set()

    def companions(self) -> dict[str, Simulation]:
        return {"truth": self._truth.simulation, "free": self._free.simulation}

    def write_snapshots_if_due(self, time: float) -> None:
        if np.isclose(self.snapshot_times, time, rtol=SAME_TIME, atol=0).any():
            self._truth.write_snapshot()
            self._free.write_snapshot()

    def observe(self, time: float, tally: Tally) -> list[Reports]:
        """Noisy reports of the true run, which has reached `time`. Collective."""
        truth = self._truth.simulation.solution
        reports = []
        for index, network in enumerate(self._settings.networks):
            stations = network.positions(truth.forest.domain.dim)
            points = stations[inside(truth.forest.domain, stations)]
            count = len(points)
            where = f"at each analysis, from assimilation.twin.networks.{index}"
            tally.reject(
                "outside_domain", (len(stations) - count) * len(network.errors), where, index not in self._warned
            )
            self._warned.add(index)
            values = truth.sample(points, list(network.errors))
            for exact, (variable, error) in zip(values.T, network.errors.items(), strict=True):
                noisy = exact + error * self._noise(index, variable, time, count)
                reports.append(
                    Reports(np.full(count, time), points, np.full(count, variable), noisy, np.full(count, error))
                )
        return reports

    def scores(self, analysed: Solution) -> dict[str, dict[str, float]]:
        """The error of the free and the analysed run in every field. Collective."""
        truth, free = self._truth.simulation.solution, self._free.simulation.solution
        names = [name for name in analysed.field_names if name in truth.field_names]
        errors = zip(names, rms_differences(truth, free, names), rms_differences(truth, analysed, names), strict=True)
        return {name: {"free_rmse": free_rmse, "analysis_rmse": rmse} for name, free_rmse, rmse in errors}

    def _noise(self, network: int, variable: str, time: float, count: int) -> Array:
        """Every rank draws the whole of it. A stream of its own keeps it the same when other reports are withheld."""
        stream = [self._settings.seed, network, zlib.crc32(variable.encode()), round(time * 1e6)]
        return np.random.default_rng(stream).standard_normal(count)


def rms_differences(reference: Solution, other: Solution, names: Sequence[str]) -> list[float]:
    """Root of the volume mean of the squared difference in each field, by the reference's quadrature. Collective.

    The meshes and their partitions differ, so the ranks pool a bounded number of nodes at a time.
    """
    comm = reference.forest.comm
    positions = reference.positions()
    points = positions.reshape(-1, positions.shape[-1])
    values = np.empty((len(points), len(names)))
    share = max(COMPARED_AT_ONCE // comm.size, 1)
    for start in range(0, max(comm.allgather(len(points))), share):
        pooled = comm.allgather(points[start : start + share])
        first = sum(map(len, pooled[: comm.rank]))
        sampled = other.sample(np.concatenate(pooled), names)
        values[start : start + share] = sampled[first : first + len(pooled[comm.rank])]
    return [
        float(np.sqrt(reference.mean((column.reshape(positions.shape[:2]) - reference.field(name)) ** 2)))
        for name, column in zip(names, values.T, strict=True)
    ]
