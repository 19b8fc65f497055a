"""`python -m framework.scaling.warm_up FILE` compiles a scenario's kernels, so that no timed run has to.

It is launched like a run, because kernels are compiled for the processor where they will be used.
"""

import sys
from pathlib import Path
from typing import Any

from framework.failure import describe, run_guarded
from framework.kinds import KINDS, model_for, runner_for
from framework.launch import start_mpi, use_one_thread


def main(path: Path) -> int:
    use_one_thread()
    comm = start_mpi()

    def warm_up() -> None:
        from framework.scenario.loading import load_scenario

        scenario = load_scenario(path, model_for, list(KINDS))
        runner_for(scenario.kind)  # brings the libraries into the file system's cache
        _compile(scenario, comm)

    return run_guarded(comm, warm_up, lambda error, _: print(f"adercast: error: {describe(error)}", file=sys.stderr))


def _compile(scenario: Any, comm: Any) -> None:
    if scenario.kind == "flow":
        from framework.flow.model import FlowModel

        model = FlowModel(scenario)
        model.scheme.compile(model.problem, model.domain.factor, comm)
    if scenario.kind == "radiation":
        scenario.solver().compile(comm)
        if scenario.jacobians:
            scenario.solver().compile(comm, jacobian=True)
    if scenario.kind == "analysis" or getattr(scenario, "assimilation", None):
        from solvers.analysis.compiled import prepare

        prepare(comm)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
