"""What the solver asks of PETSc or SciPy, and the choice between them."""

from dataclasses import dataclass
from importlib.util import find_spec
from typing import Literal, Protocol

from mpi4py import MPI

from solvers.arrays import Array
from solvers.errors import InputError

BackendName = Literal["petsc", "scipy"]


@dataclass(frozen=True)
class Outcome:
    values: Array  # (n,), whole on every rank
    iterations: int
    tolerance: float  # the relative residual that was aimed at
    failure: str | None


class Backend(Protocol):
    def solve(self, right_side: Array) -> Outcome: ...

    def close(self) -> None: ...


def choose_backend(requested: str, comm: MPI.Comm) -> BackendName:
    """Resolve `auto`, `petsc` or `scipy` without importing PETSc. Collective."""
    if requested not in ("auto", "petsc", "scipy"):
        raise InputError(f"linear_solver is {requested!r}; it must be auto, petsc or scipy")
    if requested == "scipy":
        return "scipy"
    if all(comm.allgather(find_spec("petsc4py") is not None)):
        return "petsc"
    if requested == "petsc":
        raise InputError(
            "linear_solver is petsc, but PETSc is not installed: run `adercast install-petsc`, "
            "or set linear_solver to auto or scipy"
        )
    return "scipy"
