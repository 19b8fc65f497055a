"""The cycle of forecast and analysis, as a callback on the flow driver."""

from typing import Any

from amr import Domain
from framework.assimilation.analysis import analyse
from framework.assimilation.report_files import read_report_file, usable_reports
from framework.assimilation.reports import Reports, Tally
from framework.assimilation.schedule import Schedule, is_at
from framework.assimilation.schema import Assimilation, analysed_field
from framework.assimilation.twin import TwinExperiment
from framework.context import RunContext
from framework.flow.driver import Callback
from framework.flow.model import FlowModel
from framework.flow.schema import Scenario
from framework.flow.simulation import Simulation
from framework.parallel import on_root
from framework.spelling import listed
from solvers.analysis.covariance import Covariance
from solvers.errors import RunError
from solvers.linear import LinearSolver

SUSPECT_DEPARTURE = 100  # r.m.s. O-B in background errors; a wrong unit or variable is then the likely cause


class AssimilationCycle(Callback):
    """Reads and screens its files when it is made, so that bad input stops a run before the first step."""

    name, activity = "assimilation", "analysis"

    def __init__(self, scenario: Scenario, context: RunContext) -> None:
        settings = scenario.assimilation
        assert settings is not None
        domain = FlowModel(scenario).domain
        self._log = context.log
        self._solver = LinearSolver(context.comm, scenario.linear_solver)
        self._covariances = background_covariances(settings, domain)
        self._schedule = Schedule(settings, scenario.time.end)
        self._warn_of_schedule()
        self._tally = Tally(context.log)
        files = on_root(context.comm, lambda: [read_report_file(of.file, domain.dim) for of in settings.observations])
        self._filed = usable_reports(files, domain, self._covariances, self._schedule, self._tally)
        self._analysis_of_filed = self._schedule.analysis_for(self._filed.time)
        self._twin = TwinExperiment(settings.twin, scenario, context) if settings.twin else None
        self._analyses: list[dict[str, Any]] = []
        self.times = sorted({*self._schedule.times, *(self._twin.snapshot_times if self._twin else [])})

    def __call__(self, simulation: Simulation) -> None:
        if self._twin:
            self._twin.write_snapshots_if_due(simulation.time)
        times = self._schedule.times
        while (index := len(self._analyses)) < len(times) and is_at(simulation.time, times[index]):
            self._analyses.append(self._analyse(simulation, index))

    def companions(self) -> dict[str, Simulation]:
        return self._twin.companions() if self._twin else {}

    def saved(self) -> dict[str, Any]:
        return {"analyses": self._analyses, "observations": self._tally.summary()}

    def restore(self, saved: dict[str, Any]) -> None:
        self._analyses = saved["analyses"]
        self._tally.restore(saved["observations"])

    def summary(self, simulation: Simulation) -> dict[str, Any]:
        summary: dict[str, Any] = {
            "linear_solver": self._solver.backend,
            "observations": self._tally.summary(),
            "analyses": self._analyses,
        }
        if self._twin:
            summary["twin"] = self._twin.scores(simulation.solution)
        return summary

    def _analyse(self, simulation: Simulation, index: int) -> dict[str, Any]:
        time = self._schedule.times[index]
        sources = [self._filed.select(self._analysis_of_filed == index)]
        if self._twin:
            sources += self._twin.observe(time, self._tally)
        reports = Reports.join(sources, simulation.solution.forest.domain.dim)
        self._tally.used += len(reports)
        fields: dict[str, dict[str, Any]] = {}
        if len(reports):
            try:
                analysed, fields = analyse(simulation.solution, reports, self._covariances, self._solver)
                self._log_fields(time, fields)
                simulation.correct(analysed)
            except RunError as error:
                raise RunError(f"In the analysis at {time:g} s: {error}") from error
        else:
            self._log.info(f"Analysis at {time:g} s: no reports.")
        return {"time": time, "count": len(reports), "fields": fields}

    def _log_fields(self, time: float, fields: dict[str, dict[str, Any]]) -> None:
        fits = [
            f"{name} {of['o_minus_b']['rms']:.2g} to {of['o_minus_a']['rms']:.2g} ({of['count']})"
            for name, of in fields.items()
        ]
        self._log.info(f"Analysis at {time:g} s, misfit (reports): {', '.join(fits)}.")
        for name, of in fields.items():
            if (departure := of["o_minus_b"]["rms"]) > SUSPECT_DEPARTURE * self._covariances[name].sigma:
                self._log.warning(
                    f"At {time:g} s the reports of {name} differ from the forecast by {departure:.3g}, over "
                    f"{SUSPECT_DEPARTURE} times its stated error. Check their variable and that they are in SI units."
                )

    def _warn_of_schedule(self) -> None:
        if late := self._schedule.after_end:
            self._log.warning(f"The run ends before the analyses at {listed(f'{time:g}' for time in late)} s.")
        elif not self._schedule.times:
            self._log.warning("The run ends before its first analysis.")


def background_covariances(settings: Assimilation, domain: Domain) -> dict[str, Covariance]:
    """By the field that each corrects."""
    sides = zip(domain.lower, domain.upper, domain.periodic, strict=True)
    periods = [upper - lower if periodic else None for lower, upper, periodic in sides]
    return {
        analysed_field(name): Covariance(error.model, error.sigma, error.lengths(domain.dim), periods)
        for name, error in settings.background_error.items()
    }
