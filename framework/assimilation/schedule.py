"""When analyses are made, and which one takes a report."""

import numpy as np

from framework.assimilation.schema import Assimilation
from framework.flow.driver import SAME_TIME, multiples
from solvers.arrays import Array, Indices

NO_ANALYSIS = -1


class Schedule:
    def __init__(self, settings: Assimilation, end: float) -> None:
        planned = np.unique(multiples(settings.every, end) if settings.every else settings.times or [])
        self._planned, self._gradual = planned, settings.gradual
        self.times: list[float] = planned[planned <= end].tolist()
        self.after_end: list[float] = planned[planned > end].tolist()
        spacing = settings.every or min(np.diff(planned) if len(planned) > 1 else planned, default=0.0)
        self.window = spacing / 2 if settings.window is None else settings.window

    def portions(self, start: float) -> list[tuple[float, float]]:
        """The times and shares in which the increment of the analysis at `start` is added."""
        over, count = (self._gradual.over, self._gradual.portions) if self._gradual else (0.0, 1)
        return [(start + over * index / count, 1 / count) for index in range(count)]

    def analysis_for(self, times: Array) -> Indices:
        """For each report time the index of the nearest analysis, the later one in a tie, or NO_ANALYSIS."""
        if not self.times:
            return np.full(len(times), NO_ANALYSIS)
        index = np.searchsorted((self._planned[:-1] + self._planned[1:]) / 2, times, side="right")
        nearest = self._planned[index]
        near = np.abs(times - nearest) <= self.window + SAME_TIME * nearest
        return np.where(near & (index < len(self.times)), index, NO_ANALYSIS)


def is_at(time: float, target: float) -> bool:
    """Whether a run at `time` has reached `target`."""
    return time >= target * (1 - SAME_TIME)
