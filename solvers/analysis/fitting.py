"""Variograms and background errors fitted by maximum likelihood.

The likelihood is Vecchia's: in a fixed random order, each report is estimated from its nearest earlier ones.
With a drift in those estimates it is the restricted likelihood, which generalised covariances have too.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import numpy.typing as npt
from mpi4py import MPI
from scipy.spatial import KDTree

from solvers.analysis.covariance import Covariance
from solvers.analysis.covariance_function import CovarianceFunction
from solvers.analysis.drift import Drift
from solvers.analysis.estimate import NEAREST_FOR_ERRORS, Estimate
from solvers.analysis.geometry import PLANE, Geometry, Sphere, extent
from solvers.analysis.kriging import drift_degree, kriging_reports
from solvers.analysis.local import local_weights
from solvers.analysis.reports import Reports, check_reports, gathered, same_place_distance
from solvers.analysis.sample_variogram import fit_polynomial_variogram
from solvers.analysis.variogram import GENERALISED, Variogram
from solvers.arrays import Array, Indices
from solvers.errors import InputError
from solvers.linear.vecchia import ABSENT, earlier_neighbours
from solvers.parallel import on_root

NEIGHBOURS = 30
MOST_TERMS = 2000  # of the likelihood; more reports are sampled
FEWEST_REPORTS = 5
CANDIDATES = ("exponential", "spherical", "soar", "gaussian")  # the roughest first
GAP = 13  # reports, as in the kriging paper
FAR_BEHIND = 1.2  # times the least mean square error
WORST = 1e10

Bounds = Mapping[str, tuple[float, float, float]]  # for each free parameter: start, lowest, highest


def fit_variogram(
    points: npt.ArrayLike,
    values: npt.ArrayLike,
    model: str | Sequence[str] = CANDIDATES,
    *,
    geometry: Geometry = PLANE,
    drift: int | None = None,
    errors: npt.ArrayLike = 0.0,
    sill: float | None = None,
    range: float | Sequence[float] | None = None,
    nugget: float | None = None,
    anisotropic: bool = False,
    angle: float = 0.0,
    comm: MPI.Comm | None = None,
) -> Variogram:
    """Fit each model to values (n,) at points (n, dim), and choose one by cross-validation over gaps.

    A sill, range or nugget that is given is kept.
    If `anisotropic`, each axis gets a range of its own. With `comm` each rank passes its own reports.
    """
    reports = kriging_reports(points, values, errors, geometry, comm)
    _check_enough(reports.values)
    names, dim = [model] if isinstance(model, str) else list(model), reports.points.shape[1]
    size, spread = extent(geometry, reports.points), float(reports.values.var())
    if spread <= 1e-28 * np.mean(reports.values**2):  # a constant field, which any model keeps
        return Variogram("exponential", sill or 1e-30, range or size, nugget or 0.0)
    if names == ["polynomial"]:
        return fit_polynomial_variogram(
            reports.points, reports.values, geometry, None if range is None else float(np.max(range))
        )
    degree = max(drift_degree(drift, Variogram(name)) for name in names)
    misfit, same_place = _Misfit(geometry, reports, degree), same_place_distance(geometry, reports.points)

    def fit(name: str) -> Variogram:
        ranges = size if range is None and name in GENERALISED else range
        bounds = {} if ranges is not None else _length_bounds(size / 4, size, dim if anisotropic else 1)
        if sill is None:
            bounds["sill"] = (spread, 1e-6 * spread, (1e16 if name in GENERALISED else 1e4) * spread)
        if nugget is None:
            bounds["nugget"] = (0.02 * spread, 1e-6 * spread, 2 * spread)

        def build(free: Mapping[str, float]) -> Variogram:
            found = _lengths(free)
            given = ranges if ranges is not None else tuple(found) if anisotropic else found[0]
            return Variogram(name, free.get("sill", sill or 0), given, free.get("nugget", nugget or 0), angle=angle)

        _, best = _minimise(lambda free: misfit(build(free).covariance(geometry, dim, same_place)), bounds)
        if best.get("nugget", spread) < 1e-5 * spread and name != "gaussian":
            best["nugget"] = 0.0
        return build(best)

    return on_root(comm or MPI.COMM_SELF, lambda: _choose(list(map(fit, names)), geometry, reports, degree))


def fit_covariance(
    points: npt.ArrayLike,
    innovations: npt.ArrayLike,
    errors: npt.ArrayLike,
    model: str | Sequence[str] = ("gaussian", "soar", "exponential"),
    *,
    geometry: Geometry = PLANE,
    sigma: float | None = None,
    lengths: Sequence[float] | None = None,
    anisotropic: bool = False,
    angle: float = 0.0,
    times: npt.ArrayLike = 0.0,
    comm: MPI.Comm | None = None,
) -> Covariance:
    """The likeliest background error for innovations (n,) at points (n, dim), whose reports have `errors`.

    A sigma or lengths that are given are kept. Innovations with different numbers in `times` count as independent.
    """
    points, innovations, errors, times = gathered(comm, points, innovations, errors, times)
    check_reports(geometry, points, innovations, errors)
    _check_enough(innovations)
    reports = Reports(points, innovations, errors**2, np.arange(len(points)))
    misfit, dim, size = _Misfit(geometry, reports, -1, times), points.shape[1], extent(geometry, points)
    spread = float(np.sqrt(np.mean(innovations**2 + errors**2))) or 1.0
    bounds = {} if lengths is not None else _length_bounds(size / 10, size, dim if anisotropic else 1)
    if sigma is None:
        bounds["sigma"] = (spread / 2, 1e-3 * spread, 30 * spread)

    def build(name: str, free: Mapping[str, float]) -> Covariance:
        found = np.resize(_lengths(free) if lengths is None else lengths, dim).tolist()
        return Covariance(name, free.get("sigma", sigma or 0), found, geometry=geometry, angle=angle)

    def fit(name: str) -> tuple[float, str, dict[str, float]]:
        score, best = _minimise(lambda free: misfit(build(name, free)), bounds)
        return score, name, best

    names = [model] if isinstance(model, str) else list(model)
    return build(*on_root(comm or MPI.COMM_SELF, lambda: min(map(fit, names)))[1:])


def _choose(fitted: list[Variogram], geometry: Geometry, reports: Reports, degree: int) -> Variogram:
    """The first model that fills gaps within two standard errors as well as the best one, and is not far behind
    at single reports. Likelihood is led by the shortest distances, and favours smooth models that overshoot in gaps.
    """
    if len(fitted) == 1:
        return fitted[0]
    count, dim = reports.points.shape
    gaps = np.argsort(KDTree(geometry.embed(reports.points), leafsize=2).indices) // np.clip(count // 40, 1, GAP)
    distinct, drift = replace(reports, place=np.arange(count)), Drift(geometry, reports.points, degree)

    def squared_misses(variogram: Variogram, groups: Indices) -> Array:
        try:
            covariance = variogram.covariance(geometry, dim, same_place_distance(geometry, reports.points))
            estimate = Estimate(covariance, distinct, drift, max(min(NEAREST_FOR_ERRORS, count - 1), drift.size))
            return np.bincount(groups, (estimate.cross_validate(groups)[0] - reports.values) ** 2).astype(float)
        except InputError:
            return np.full(groups.max() + 1, 1e100)

    in_gaps, alone = (
        np.array([squared_misses(model, groups) for model in fitted]) for groups in (gaps, distinct.place)
    )
    excess = in_gaps - min(in_gaps, key=np.sum)
    contenders = np.flatnonzero(excess.mean(axis=1) <= 2 * excess.std(axis=1) / np.sqrt(excess.shape[1]))
    scores = alone[contenders].sum(axis=1)
    return fitted[contenders[np.argmax(scores <= FAR_BEHIND * scores.min())]]


class _Misfit:
    """Minus twice the log-likelihood, per report."""

    def __init__(self, geometry: Geometry, reports: Reports, degree: int, times: Array | None = None) -> None:
        self._reports, self._drift = reports, Drift(geometry, reports.points, degree)(reports.points)
        # On a sphere the northward length cannot exceed the eastward one by more than 1 / sin(latitude).
        self._least_stretch = min(np.sin(np.radians(np.quantile(np.abs(reports.points[:, -1]), 0.9))), 1.0)
        labels = np.zeros(len(reports.points)) if times is None else times
        rows, near = zip(
            *(self._pattern(geometry, np.flatnonzero(labels == time)) for time in np.unique(labels)), strict=True
        )
        self._rows, self._near = np.concatenate(rows), np.concatenate(near)
        enough = (self._near != ABSENT).sum(axis=1) >= self._drift.shape[1]
        self._rows, self._near = self._rows[enough], self._near[enough]
        if len(self._rows) < 3:
            raise InputError("There are too few reports to fit a model beside a drift of this degree.")
        self._used = np.unique(np.append(self._near[self._near != ABSENT], self._rows))
        self._rows = np.searchsorted(self._used, self._rows)
        self._near = np.where(self._near == ABSENT, ABSENT, np.searchsorted(self._used, self._near))

    def __call__(self, covariance: CovarianceFunction) -> float:
        reports, used, rows = self._reports, self._used, self._rows
        if isinstance(covariance.geometry, Sphere) and covariance.stretch[1] < self._least_stretch:
            return WORST
        sites, noise, drift = covariance.sites(reports.points[used]), reports.variances[used], self._drift[used]
        weights, variances = local_weights(covariance, sites, noise, drift, sites[rows], drift[rows], self._near)
        variances += noise[rows]
        if not np.all(variances > 0):
            return WORST
        residuals = reports.values[used][rows] - np.vecdot(weights, reports.values[used][self._near])
        return float(np.mean(np.log(variances) + residuals**2 / variances))

    def _pattern(self, geometry: Geometry, members: Indices) -> tuple[Indices, Indices]:
        rows = np.arange(0, len(members), len(self._reports.points) // MOST_TERMS + 1)
        count = min(NEIGHBOURS, len(members) - 1)
        near = earlier_neighbours(geometry.embed(self._reports.points[members]), rows, count)
        near = np.where(near == ABSENT, ABSENT, members[near])
        return members[rows], np.pad(near, ((0, 0), (0, NEIGHBOURS - count)), constant_values=ABSENT)


def _minimise(misfit: Callable[[Mapping[str, float]], float], bounds: Bounds) -> tuple[float, dict[str, float]]:
    """Over the logarithms. A model that cannot be evaluated scores WORST, which the simplex method steps back from."""
    from scipy.optimize import minimize

    def named(logarithms: Array) -> dict[str, float]:
        return dict(zip(bounds, np.exp(logarithms).tolist(), strict=True))

    def score(logarithms: Array) -> float:
        try:
            return misfit(named(logarithms))
        except InputError:
            return WORST

    if not bounds:
        return misfit({}), {}
    start, lowest, highest = np.log(list(bounds.values())).T
    options = {"initial_simplex": np.vstack([start, start - 1.5 * np.eye(len(start))]), "xatol": 0.03, "fatol": 1e-4}
    result = minimize(score, start, method="Nelder-Mead", bounds=np.column_stack([lowest, highest]), options=options)
    if result.fun >= WORST:
        misfit(named(start))  # says what is wrong, if it is the settings
    return result.fun, named(result.x)


def _length_bounds(start: float, longest: float, count: int) -> dict[str, tuple[float, float, float]]:
    return {f"length{axis}": (start, 1e-5 * longest, longest) for axis in range(count)}


def _lengths(free: Mapping[str, float]) -> list[float]:
    return [value for name, value in free.items() if name.startswith("length")]


def _check_enough(values: Array) -> None:
    if values.ndim != 1:
        raise InputError("A model is fitted to one layer at a time: values must have the shape (n,).")
    if len(values) < FEWEST_REPORTS:
        raise InputError(f"Fitting a model takes {FEWEST_REPORTS} reports at least, not {len(values)}. Give the model.")
