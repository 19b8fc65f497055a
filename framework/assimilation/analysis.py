"""One analysis: sample the forecast at the reports, interpolate the innovations, and correct the state."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from framework.assimilation.reports import Reports
from framework.assimilation.schema import analysed_field
from solvers.analysis.covariance import Covariance
from solvers.analysis.optimum_interpolation import optimum_interpolation
from solvers.arrays import Array
from solvers.linear import LinearSolver
from solvers.solution import Solution


def analyse(
    forecast: Solution, reports: Reports, covariances: Mapping[str, Covariance], solver: LinearSolver
) -> tuple[Solution, dict[str, dict[str, Any]]]:
    """The analysed solution, and diagnostics for each field that had reports. Collective.

    Fields are analysed one by one, since their errors are taken to be uncorrelated.
    """
    innovations = reports.value - model_equivalents(forecast, reports)
    corrected = np.array([analysed_field(variable) for variable in reports.variable.tolist()])
    groups = {name: corrected == name for name in covariances if name in corrected}
    increments = {
        name: optimum_interpolation(reports.points[of], innovations[of], reports.error[of], covariances[name], solver)
        for name, of in groups.items()
    }
    nodes = forecast.positions()
    analysed = forecast.incremented({name: increment.at(nodes) for name, increment in increments.items()})
    residuals = reports.value - model_equivalents(analysed, reports)
    return analysed, {
        name: {
            "count": int(of.sum()),
            "merged": increments[name].merged,
            "iterations": increments[name].iterations,
            "chi_square": increments[name].chi_square,
            "o_minus_b": _statistics(innovations[of]),
            "o_minus_a": _statistics(residuals[of]),
        }
        for name, of in groups.items()
    }


def model_equivalents(solution: Solution, reports: Reports) -> Array:
    """What the model gives for each report, (n,). Collective."""
    variables, column = np.unique(reports.variable, return_inverse=True)
    return solution.sample(reports.points, variables.tolist())[np.arange(len(reports)), column]


def _statistics(differences: Array) -> dict[str, float]:
    return {"mean": float(differences.mean()), "rms": float(np.sqrt(np.mean(differences**2)))}
