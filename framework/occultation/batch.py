"""One batch of profiles from thinning through quality control and the 1DVAR to the rows of the output."""

from datetime import UTC
from typing import cast

import numpy as np

from framework.occultation.setup import Case, Guess, Setup
from framework.occultation.variables import Rows, blank_rows
from solvers.arrays import Array, Indices, Mask
from solvers.occultation.column import standard_atmosphere
from solvers.occultation.dry import dry_temperature
from solvers.occultation.gas import Gas
from solvers.occultation.heights import geometric_height, geopotential_height
from solvers.occultation.operator import RefractivityOperator
from solvers.occultation.quality import Use, departs, thin, under_super_refraction
from solvers.variational import Retrieval, retrieve

DRY_TOP = 60e3  # above it, refractivity is mostly noise
_STANDARD = standard_atmosphere()


def retrieve_batch(cases: list[Case], setup: Setup, gas: Gas) -> Rows:
    batch = _Batch(cases, setup, gas)
    batch.screen()
    batch.solve()
    return batch.rows


class _Batch:
    def __init__(self, cases: list[Case], setup: Setup, gas: Gas) -> None:
        self._cases, self._setup, self._gas, self._limits = cases, setup, gas, setup.scenario.quality
        self.rows = blank_rows(setup, len(cases))
        self._thinned = [self._enter(index, case) for index, case in enumerate(cases)]
        self.rows["observation_use"][:] = np.where(
            np.isnan(self.rows["refractivity"]), Use.ABSENT, Use.PROFILE_NOT_TRIED
        )

    def _enter(self, index: int, case: Case) -> tuple[Array, Array]:
        rows, setup, profile = self.rows, self._setup, case.profile
        rows["profile"][index] = profile.name
        rows["latitude"][index], rows["longitude"][index] = profile.latitude, profile.longitude
        rows["time"][index] = profile.time.replace(tzinfo=UTC).timestamp() if profile.time else np.nan
        height, refractivity, error = thin(profile.height, profile.refractivity, profile.error, setup.scenario.thinning)
        error = np.where(np.isnan(error), setup.observation_error(height, refractivity), error)
        inside = (height >= setup.levels.nominal_height[0]) & (height <= setup.levels.nominal_height[-1])
        for name, values in (
            ("observation_height", height),
            ("refractivity", refractivity),
            ("refractivity_error", error),
        ):
            rows[name][index, : inside.sum()] = values[inside]
        faults = {
            "unreadable": bool(profile.fault),
            "flagged": profile.flagged and self._limits.flags,
            "too_few_observations": inside.sum() < self._limits.min_observations,
            "no_position": not abs(profile.latitude) <= 90,
            "no_background": case.background is None,
        }
        rows["reason"][index] = next((reason for reason, found in faults.items() if found), "")
        return height, refractivity

    def screen(self) -> None:
        """Check the observations against each other and against the background."""
        rows, limits, live = self.rows, self._limits, self._live()
        if not len(live):
            return
        operator, background = self._operator(live)
        with np.errstate(all="ignore"):
            linear, air = (
                operator(background, np.arange(len(live))),
                operator.atmosphere(background, np.arange(len(live))),
            )
        rows["background_temperature"][live] = air.temperature
        rows["background_specific_humidity"][live] = air.specific_humidity
        height, observed, error = (
            rows[name][live] for name in ("observation_height", "refractivity", "refractivity_error")
        )
        rows["background_departure"][live] = departure = observed - linear.simulated
        use = np.where(np.isnan(observed), Use.ABSENT, Use.USED)

        def leave_out(where: Mask, why: Use, reason: str) -> Array:
            """Returns the share of each profile's remaining observations that this takes."""
            before = np.sum(use == Use.USED, axis=1)
            use[where & (use == Use.USED)] = why
            after = np.sum(use == Use.USED, axis=1)
            self._reject(live[after < limits.min_observations], reason)
            return 1 - after / np.maximum(before, 1)

        self._reject(live[~np.isfinite(air.balance.pressure + air.balance.height).all(axis=1)], "no_background")
        at, levels = geopotential_height(height, rows["latitude"][live, None]), air.balance.height
        leave_out(
            (at < levels[:, :1] - 1e-6) | (at > levels[:, -1:] + 1e-6), Use.OUTSIDE_LEVELS, "too_few_observations"
        )
        if limits.super_refraction:
            leave_out(
                under_super_refraction(height, observed, limits.gradient), Use.SUPER_REFRACTION, "super_refraction"
            )
        far = departs(departure, error, linear.jacobian, self._setup.covariance, limits.departure)
        self._reject(live[leave_out(far, Use.DEPARTURE, "departures") > limits.departing_share], "departures")
        rows["observation_use"][live] = use

    def solve(self) -> None:
        rows, setup, live = self.rows, self._setup, self._live()
        if not len(live):
            return
        operator, background = self._operator(live)
        result = retrieve(
            operator,
            background,
            setup.covariance,
            np.where(rows["observation_use"][live] == Use.USED, rows["refractivity"][live], np.nan),
            rows["refractivity_error"][live],
            observation_correlation=setup.observation_correlation(rows["observation_height"][live]),
            max_iterations=setup.scenario.max_iterations,
            linear_solver=setup.linear_solver,
        )
        rows["iterations"][live], rows["cost_per_observation"][live] = result.iterations, result.cost_per_observation
        rows["analysis_departure"][live] = rows["refractivity"][live] - result.simulated
        self._reject(live[~result.converged], "no_convergence")
        self._reject(live[result.cost_per_observation > self._limits.cost], "cost")
        good = rows["reason"][live] == ""
        rows["converged"][live] = good
        with np.errstate(all="ignore"):  # a rejected state may be wild
            for name, values in self._fields(operator, result, rows["latitude"][live, None]).items():
                rows[name][live[good]] = values[good]
        for index in live[good]:
            rows["dry_temperature"][index] = self._dry_temperature(index)

    def _fields(self, operator: RefractivityOperator, result: Retrieval, latitude: Array) -> dict[str, Array]:
        air, error = operator.atmosphere(result.state, np.arange(len(result.state))), result.error
        size, balance = air.temperature.shape[1], air.balance
        pressure_error, height_error = (
            np.sqrt(np.einsum("kln,kln->kl", slopes @ result.covariance, slopes)) if slopes.any() else slopes[..., 0]
            for slopes in operator.level_jacobians(air)
        )
        log_humidity_error = np.full(air.temperature.shape, self._setup.scenario.background_error.log_humidity)
        log_humidity_error[:, : self._setup.humid_levels] = error[:, size:-1]
        height = geometric_height(balance.height, latitude)
        fields = {
            "height": height.round(6),  # gives fixed levels back as they were written
            "height_error": geometric_height(balance.height + height_error, latitude) - height,
            "geopotential_height": balance.height,
            "geopotential_height_error": height_error,
            "pressure": balance.pressure,
            "pressure_error": pressure_error,
            "temperature": air.temperature,
            "temperature_error": error[:, :size],
            "specific_humidity": air.specific_humidity,
            "specific_humidity_error": air.specific_humidity * log_humidity_error,
            "surface_pressure": result.state[:, -1],
            "surface_pressure_error": error[:, -1],
            "degrees_of_freedom": result.degrees_of_freedom,
        }
        if self._setup.scenario.output.matrices:
            fields |= {"posterior_covariance": result.covariance, "averaging_kernel": result.averaging_kernel}
        return fields

    def _dry_temperature(self, index: int) -> Array:
        height, refractivity = self._thinned[index]
        kept, levels = height <= max(DRY_TOP, height[0]), self.rows["height"][index]
        standard = np.interp(height[kept][-1], _STANDARD.height, _STANDARD.temperature)
        top = np.interp(height[kept][-1], levels, self.rows["background_temperature"][index], right=standard)
        dry = dry_temperature(height[kept], refractivity[kept], self.rows["latitude"][index], float(top))
        return np.interp(levels, height[kept], dry, np.nan, np.nan)

    def _live(self) -> Indices:
        return np.flatnonzero(self.rows["reason"] == "")

    def _reject(self, profiles: Indices, reason: str) -> None:
        """A profile keeps the first reason that it gets."""
        self.rows["reason"][np.intersect1d(profiles, self._live())] = reason

    def _operator(self, live: Indices) -> tuple[RefractivityOperator, Array]:
        guesses = [cast(Guess, self._cases[index].background) for index in live]
        return self._setup.operator(
            guesses, self.rows["observation_height"][live], self.rows["latitude"][live], self._gas
        )
