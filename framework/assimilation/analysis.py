"""One analysis: quality control, the columns' 1DVAR, the spatial step, and what is recorded of them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from framework.assimilation.observer import Linearisation, Observer
from framework.assimilation.reports import Reports
from framework.assimilation.schema import Assimilation
from framework.assimilation.variables import TYPES, analysed_field
from solvers.arrays import Array, pieces
from solvers.assimilation import spatial
from solvers.assimilation.background import BackgroundCovariance
from solvers.assimilation.columns import Fate
from solvers.assimilation.functionals import Functionals
from solvers.linear import LinearSolver
from solvers.solution import Solution

NODES_AT_ONCE = 2**16


@dataclass
class Correction:
    """An increment that can be added on any mesh, and `observed`, from which it can be made again."""

    observed: Functionals
    increment: spatial.Increment
    _last: tuple[object, dict[str, Array]] = field(default=(None, {}), init=False)

    def added_to(self, solution: Solution, share: float = 1.0) -> Solution:
        if self._last[0] is not solution.forest:
            nodes = solution.positions()
            flat = nodes.reshape(-1, nodes.shape[-1])
            parts = [self.increment.at(flat[piece]) for piece in pieces(len(flat), NODES_AT_ONCE)]
            joined = {name: np.concatenate([part[name] for part in parts]) for name in (parts[0] if parts else ())}
            self._last = solution.forest, {name: values.reshape(nodes.shape[:2]) for name, values in joined.items()}
        return solution.incremented({name: share * change for name, change in self._last[1].items()})


class Analyser:
    """For one run, of which `start` is any solution. Every call is collective."""

    def __init__(self, settings: Assimilation, start: Solution, solver: LinearSolver) -> None:
        self._settings, self._solver, self._observer = settings, solver, Observer(settings, start)
        domain, atmosphere = start.forest.domain, getattr(start.equations, "background", None)
        errors = {analysed_field(name): error.build(domain) for name, error in settings.background_error.items()}
        self.background = BackgroundCovariance(errors, domain, atmosphere.density if atmosphere else np.ones_like)

    def analyse(self, forecast: Solution, reports: Reports) -> tuple[Correction | None, dict[str, Any]]:
        """The correction, unless no report gives one, and the analysis' entry in the summary."""
        found = self._observer.linearise(forecast, reports, self.background)
        by_field = self._settings.method in ("kriging", "cressman")
        parts = [part for part in (found.levels if by_field else found.information) if len(part)]
        correction = self.correction(Functionals.join(parts)) if parts else None
        residuals = found.departures
        if correction:
            residuals = reports.value - self._observer.simulate(correction.added_to(forecast), reports)
        return correction, {
            "count": int(np.sum(found.fate == Fate.USED)),
            "rejected": {fate.name.lower(): int(np.sum(found.fate == fate)) for fate in list(Fate)[1:]},
            "iterations": correction.increment.iterations if correction else None,
            "chi_square": correction.increment.chi_square if correction else None,
            "columns": found.columns,
            "types": _fits(reports, found, residuals),
        }

    def correction(self, observed: Functionals) -> Correction:
        if self._settings.method == "cressman":
            return Correction(observed, spatial.by_cressman(observed, self.background, self._settings.cressman_radii))
        method = spatial.by_kriging if self._settings.method == "kriging" else spatial.multivariate
        return Correction(observed, method(observed, self.background, self._solver))


def _fits(reports: Reports, found: Linearisation, residuals: Array) -> dict[str, dict[str, Any]]:
    fits: dict[str, dict[str, Any]] = {}
    for kind in TYPES:
        for variable in dict.fromkeys(reports.variable[reports.type == kind].tolist()):
            given = (reports.type == kind) & (reports.variable == variable)
            used = given & (found.fate == Fate.USED)
            fits.setdefault(kind, {})[variable] = {
                "count": int(used.sum()),
                "rejected": int(given.sum() - used.sum()),
                "o_minus_b": _statistics(found.departures[used]),
                "o_minus_a": _statistics(residuals[used]),
            }
    return fits


def _statistics(differences: Array) -> dict[str, float | None]:
    if not len(differences):
        return {"mean": None, "rms": None}
    return {"mean": float(differences.mean()), "rms": float(np.sqrt(np.mean(differences**2)))}
