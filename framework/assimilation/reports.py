"""Reports of every type, and the tally of those that are left out."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import numpy.typing as npt

from amr import Domain
from solvers.arrays import Array, Indices, Mask

REASONS = {
    "missing": "an entry is blank or not a finite number",
    "fill_value": "an entry is a fill value such as -9999",
    "non_positive_error": "the error is not positive",
    "no_background_error": "the variable is no channel, and bears on no field under assimilation.background_error",
    "outside_domain": "the place is outside the domain",
    "no_analysis_near": "no analysis is within assimilation.window of the time",
    "duplicate": "an earlier report is the same in every column",
    "withheld": "the type is listed under assimilation.withhold",
    "large_departure": "it is too far from the forecast",
    "not_converged": "its column's 1DVAR did not converge",
    "poor_fit": "its column's 1DVAR ended at too high a cost",
}


@dataclass(frozen=True)
class Reports:
    """n reports in SI units; every rank holds them all."""

    time: Array
    points: Array  # (n, dim)
    variable: npt.NDArray[np.str_]
    value: Array
    error: Array  # standard deviation
    type: npt.NDArray[np.str_]

    def __len__(self) -> int:
        return len(self.time)

    def select(self, which: Mask | Indices) -> Self:
        return type(self)(*(getattr(self, column.name)[which] for column in fields(self)))

    @classmethod
    def alike(cls, time: float, points: Array, variable: str, value: Array, error: float, kind: str) -> Self:
        """Reports that differ only in place and value."""
        times, variables, errors, kinds = (np.full(len(points), same) for same in (time, variable, error, kind))
        return cls(times, points, variables, value, errors, kinds)

    @classmethod
    def join(cls, parts: Sequence[Self], dim: int) -> Self:
        none = cls.alike(0.0, np.empty((0, dim)), "", np.empty(0), 0.0, "")
        return cls(*(np.concatenate([getattr(part, column.name) for part in (none, *parts)]) for column in fields(cls)))


def inside(domain: Domain, points: Array) -> Mask:
    """Which points (n, dim) lie in the box. A report from beyond a periodic side was made somewhere else."""
    return replace(domain, periodic=(False,) * domain.dim).contains(points)


class Tally:
    """How many reports were read, used and left out, and why."""

    def __init__(self, log: logging.Logger) -> None:
        self._log = log
        self.used = 0
        self.rejected: Counter[str] = Counter()

    def reject(self, reason: str, count: int, where: str, warn: bool = True) -> None:
        if count:
            self.rejected[reason] += count
            if warn:
                self._log.warning(f"Left out {count} report{'s' * (count > 1)} ({where}): {REASONS[reason]}.")

    def restore(self, summary: dict[str, Any]) -> None:
        self.used, self.rejected = summary["used"], Counter(summary["rejected_by_reason"])

    def summary(self) -> dict[str, Any]:
        rejected = self.rejected.total()
        reasons = {reason: self.rejected[reason] for reason in REASONS}
        return {"read": self.used + rejected, "used": self.used, "rejected": rejected, "rejected_by_reason": reasons}
