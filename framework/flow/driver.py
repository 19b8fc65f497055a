"""The time loop. Whatever happens at set times is a callback on it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from framework.flow.simulation import Simulation

SAME_TIME = 1e-9  # relative; 3 * 0.1 and 0.3 are one time


class Callback(ABC):
    """Called on all ranks when the simulation reaches each of `times`, in the order in which callbacks are given."""

    times: Sequence[float]

    @abstractmethod
    def __call__(self, simulation: Simulation) -> None: ...

    def summary(self, simulation: Simulation) -> dict[str, Any]:
        """Entries for summary.json, at the end of the run. Collective."""
        return {}


def multiples(every: float, end: float) -> list[float]:
    """`every`, twice that, and so on up to and including `end`."""
    count = math.floor(end / every * (1 + SAME_TIME))
    times = [float(f"{index * every:.15g}") for index in range(1, count + 1)]
    return [end if math.isclose(time, end, rel_tol=SAME_TIME) else time for time in times]


def start_to_end(every: float | None, end: float) -> list[float]:
    """The start, the multiples of `every` if there is one, and the end."""
    return sorted({0.0, *(multiples(every, end) if every else []), end})


def drive(simulation: Simulation, callbacks: Sequence[Callback], after_burst: Callable[[], None]) -> None:
    """Run to the scenario's end."""
    end = simulation.scenario.time.end
    for time, due in _stops(callbacks, end):
        simulation.advance_to(time, after_burst)
        for index in sorted(due):
            callbacks[index](simulation)
    simulation.advance_to(end, after_burst)


def _stops(callbacks: Sequence[Callback], end: float) -> list[tuple[float, set[int]]]:
    """Each time at which something is due, with the callbacks' numbers."""
    stops: list[tuple[float, set[int]]] = []
    for time, index in sorted((time, index) for index, callback in enumerate(callbacks) for time in callback.times):
        if time > end * (1 + SAME_TIME):
            break
        if not (stops and math.isclose(time, stops[-1][0], rel_tol=SAME_TIME)):
            stops.append((end if math.isclose(time, end, rel_tol=SAME_TIME) else time, set()))
        stops[-1][1].add(index)
    return stops
