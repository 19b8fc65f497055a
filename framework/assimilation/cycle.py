"""The cycle of forecast and analysis, as a callback on the flow driver."""

from typing import Any

import numpy as np

from framework.assimilation.analysis import Analyser, Correction
from framework.assimilation.report_files import read_source
from framework.assimilation.reports import Reports, Tally
from framework.assimilation.schedule import Schedule, is_at
from framework.assimilation.screening import usable_reports
from framework.assimilation.twin import TwinExperiment
from framework.context import RunContext
from framework.flow.driver import Callback
from framework.flow.schema import Scenario
from framework.flow.simulation import Simulation
from framework.spelling import listed
from solvers.assimilation.functionals import Functionals
from solvers.errors import RunError
from solvers.linear import LinearSolver
from solvers.parallel import on_root
from solvers.solution import Solution


class AssimilationCycle(Callback):
    """Reads and screens its files when it is made, so that bad input stops a run before the first step."""

    name, activity = "assimilation", "analysis"

    def __init__(self, scenario: Scenario, context: RunContext) -> None:
        assert scenario.assimilation is not None
        self._settings = settings = scenario.assimilation
        domain = scenario.domain.build(scenario.amr.factor, scenario.amr.levels)
        self._log = context.log
        self._solver = LinearSolver(context.comm, scenario.linear_solver)
        self._schedule = Schedule(settings, scenario.time.end)
        self._warn_of_schedule()
        self._tally = Tally(context.log)
        files = on_root(context.comm, lambda: [read_source(of, settings, domain) for of in settings.observations])
        self._filed = usable_reports(files, domain, settings, self._schedule, self._tally)
        self._analysis_of_filed = self._schedule.analysis_for(self._filed.time)
        self._twin = TwinExperiment(scenario, context) if settings.twin else None
        self._analyses: list[dict[str, Any]] = []
        self._analyser: Analyser | None = None
        self._correction: Correction | None = None
        self._restored: Functionals | None = None  # what a checkpoint kept of the correction
        self._portions: list[tuple[float, float]] = []  # the times and shares of it that are still to be added
        adding = [time for start in self._schedule.times for time, _ in self._schedule.portions(start)]
        self.times = sorted({*adding, *(self._twin.snapshot_times if self._twin else [])})

    def __call__(self, simulation: Simulation) -> None:
        times, forecast, first = self._schedule.times, simulation.solution, len(self._analyses)
        self._analyser = self._analyser or Analyser(self._settings, forecast, self._solver)
        try:
            self._add_due_portions(simulation, self._analyser)
            while (index := len(self._analyses)) < len(times) and is_at(simulation.time, times[index]):
                self._analyses.append(self._analyse(simulation.solution, self._analyser, index))
                self._add_due_portions(simulation, self._analyser)
        except RunError as error:
            raise RunError(f"In the analysis at {simulation.time:g} s: {error}") from error
        if self._twin:
            errors = self._twin.record(forecast if self._analyses[first:] else None, simulation)
            for analysis in self._analyses[first:]:
                analysis["twin"] = errors

    def companions(self) -> dict[str, Simulation]:
        return self._twin.companions() if self._twin else {}

    def saved(self) -> dict[str, Any]:
        observed = self._correction.observed if self._correction else self._restored
        return {
            "analyses": self._analyses,
            "observations": self._tally.summary(),
            "portions": self._portions,
            "observed": None if observed is None else observed.saved(),
            "twin": self._twin.saved() if self._twin else None,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._analyses, self._portions = saved["analyses"], saved["portions"]
        self._tally.restore(saved["observations"])
        self._restored = Functionals.restored(saved["observed"]) if saved["observed"] else None
        self.times = sorted({*self.times, *(time for time, _ in self._portions)})
        if self._twin:
            self._twin.restore(saved["twin"])

    def summary(self, simulation: Simulation) -> dict[str, Any]:
        summary: dict[str, Any] = {
            "linear_solver": self._solver.backend,
            "observations": self._tally.summary(),
            "analyses": self._analyses,
        }
        if self._twin:
            summary["twin"] = self._twin.scores(simulation.solution)
        return summary

    def _analyse(self, forecast: Solution, analyser: Analyser, index: int) -> dict[str, Any]:
        time = self._schedule.times[index]
        sources = [self._filed.select(self._analysis_of_filed == index)]
        if self._twin:
            sources.append(self._twin.observe(time, self._tally))
        reports = Reports.join(sources, forecast.forest.domain.dim)
        withheld = np.isin(reports.type, self._settings.withhold)
        self._correction, record = analyser.analyse(forecast, reports.select(~withheld))
        self._portions = self._schedule.portions(time) if self._correction else []
        self._tally.used += record["count"]
        self._tally.rejected.update(record["rejected"], withheld=int(withheld.sum()))
        self._log_analysis(time, record)
        return {"time": time, **record}

    def _add_due_portions(self, simulation: Simulation, analyser: Analyser) -> None:
        if self._restored is not None:
            self._correction, self._restored = analyser.correction(self._restored), None
        while self._correction and self._portions and is_at(simulation.time, self._portions[0][0]):
            simulation.correct(self._correction.added_to(simulation.solution, self._portions.pop(0)[1]))
        if not self._portions:
            self._correction = None

    def _log_analysis(self, time: float, record: dict[str, Any]) -> None:
        line = f"Analysis at {time:g} s: {record['count']} reports used, {sum(record['rejected'].values())} rejected"
        if record["chi_square"] is not None:
            line += f"; chi-square {record['chi_square']:.2g} per report, {record['iterations']} iterations"
        self._log.info(f"{line}.")
        for kind, fits in record["types"].items():
            for name, fit in fits.items():
                if fit["count"]:
                    misfits = f"O-B {fit['o_minus_b']['rms']:.3g}, O-A {fit['o_minus_a']['rms']:.3g}"
                    self._log.debug(f"{kind}, {name}: {misfits}, {fit['count']} used, {fit['rejected']} rejected")
                if fit["rejected"] > fit["count"]:
                    self._log.warning(
                        f"At {time:g} s quality control left out {fit['rejected']} of {fit['rejected'] + fit['count']} "
                        f"reports of {name} from {kind}. Check that they are in SI units, and that their errors and "
                        "background_error are not too small; or loosen assimilation.quality_control."
                    )

    def _warn_of_schedule(self) -> None:
        if late := self._schedule.after_end:
            self._log.warning(f"The run ends before the analyses at {listed(f'{time:g}' for time in late)} s.")
        elif not self._schedule.times:
            self._log.warning("The run ends before its first analysis.")
