"""The kinds of scenario. Each is a package that is imported only when a scenario asks for it.

A kind's package offers `schema.Scenario`, `run.run(scenario, context) -> dict` (its own keys of the summary, the same
on all ranks) and `run.plot(directory) -> list[Path]`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from framework.context import RunContext
    from framework.scenario.base import BaseScenario


@dataclass(frozen=True)
class Kind:
    package: str
    outputs: tuple[str, ...]  # glob patterns of the files that its runs write, which are all that --overwrite removes


_FLOW_OUTPUTS = (
    *(
        f"{run}snapshots/{name}"
        for run in ("", "truth/", "free/")
        for name in ("snapshot_*[0-9].vtkhdf", "snapshots.vtkhdf.series", ".*.partial")
    ),
    *(f"pictures/{name}" for name in ("snapshot_*[0-9].png", "animation.gif", "overview.png", "twin.png")),
    "series.csv",
    "probes.csv",
)

KINDS = {
    "flow": Kind("framework.flow", _FLOW_OUTPUTS),
}


def model_for(kind: str) -> type[BaseScenario]:
    return import_module(f"{KINDS[kind].package}.schema").Scenario


def runner_for(kind: str) -> Callable[[Any, RunContext], dict[str, Any]]:
    return import_module(f"{KINDS[kind].package}.run").run


def plotter_for(kind: str) -> Callable[[Path], list[Path]]:
    return import_module(f"{KINDS[kind].package}.run").plot
