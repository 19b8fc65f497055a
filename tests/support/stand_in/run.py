import numpy as np
from threadpoolctl import threadpool_info

from solvers.errors import InputError, RunError

ERRORS = {"input": InputError, "run": RunError, "defect": ZeroDivisionError}


def run(scenario, context):
    comm = context.comm
    if scenario.import_petsc:
        from petsc4py import PETSc

        PETSc.Vec().createMPI(comm.size, comm=comm).destroy()
    if not scenario.fails_late:
        fail_on_request(scenario, comm)
    total = comm.allreduce(scenario.scale * (comm.rank + 1))
    with context.progress("Adding [up]", 1000) as update:
        for step in range(1, 1001):
            update(step, f"step {step}")
    context.log.info("The sum is %s", total)
    if comm.rank == 0:
        (context.directory / "data").mkdir(exist_ok=True)
        (context.directory / "data/sum.txt").write_text(str(total))
        context.announce(plot(context.directory)[0])
    fail_on_request(scenario, comm)
    return {
        "sum": np.float64(total),
        "extrema": {"w": np.array([-1.0, total])},
        "undefined": float("nan"),
        "restart": context.restart,
        "blas_threads": max(pool["num_threads"] for pool in threadpool_info()),
    }


def fail_on_request(scenario, comm):
    if scenario.failure and comm.rank in scenario.failing_ranks:
        raise ERRORS[scenario.failure]("the stand-in gave way")


def plot(directory):
    (directory / "sum.png").touch()
    return [directory / "sum.png"]
