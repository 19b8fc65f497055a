"""Keep the ranks in step when work can fail on only some of them."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

from solvers.errors import InputError, RunError

if TYPE_CHECKING:
    from mpi4py import MPI

Result = TypeVar("Result")


def on_root(comm: MPI.Comm, function: Callable[[], Result]) -> Result:
    """Call `function` on rank 0 alone, and give every rank its result or raise its exception. Collective."""
    if comm.rank == 0:
        try:
            result = function()
        except Exception as error:
            comm.bcast((None, _portable(error)))
            raise
        comm.bcast((result, None))
        return result
    result, failure = comm.bcast(None)
    if failure is not None:
        raise failure
    return result


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank the InputError or RunError of the lowest rank that meets one inside. Collective.

    The ranks compare notes at the end of the block, so nothing collective may follow a possible error within it.
    """
    failure = None
    try:
        yield
    except (InputError, RunError) as error:
        failure = error
    first = comm.allreduce(comm.size if failure is None else comm.rank, op=min)
    if first == comm.size:
        return
    shared = comm.bcast(failure and _portable(failure), root=first)
    raise failure if failure is not None and comm.rank == first else shared


def _portable(error: Exception) -> Exception:
    """The error itself if it survives the trip to another rank, else a plain one with its message."""
    try:
        if str(pickle.loads(pickle.dumps(error))) == str(error):
            return error
    except Exception:
        pass
    plain = next((kind for kind in (InputError, RunError) if isinstance(error, kind)), RuntimeError)
    return plain(str(error))
