"""A communicator that counts what this rank sends. Its duplicates count too."""

import pickle
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI

from amr import Exchange

_counts: Counter = Counter()
_persistent_bytes: dict[int, int] = {}  # by request

_FIXED_SIZE = "Allreduce Reduce Scan Exscan Bcast Barrier Ibarrier allreduce reduce scan exscan bcast barrier".split()
_UNCOUNTED = """Send Ssend Isend Sendrecv Allgatherv Gather Gatherv Scatter Scatterv Alltoall Alltoallv Iallreduce
    send ssend isend issend sendrecv allgather gather scatter alltoall""".split()


class CountingComm(MPI.Intracomm):
    def Issend(self, message, *arguments):
        _counts.update(messages=1, bytes=message[0].nbytes)
        return super().Issend(message, *arguments)

    def Send_init(self, rows, *arguments):
        request = super().Send_init(rows, *arguments)
        _persistent_bytes[id(request)] = rows.nbytes
        return request

    def Recv_init(self, *arguments):
        request = super().Recv_init(*arguments)
        _persistent_bytes.pop(id(request), None)  # it may have the address of a send that was freed
        return request

    def Allgather(self, own, everyones):
        _counts.update({"collectives": 1, "gathered bytes": everyones.nbytes})
        return super().Allgather(own, everyones)


def _counting_collective(name):
    def call(self, *arguments, **options):
        arrays = [argument.nbytes for argument in arguments if isinstance(argument, np.ndarray)]
        size = len(pickle.dumps(arguments[0])) if name.islower() and arguments else max(arrays, default=0)
        _counts.update({"collectives": 1, "reduced bytes": size})
        return getattr(MPI.Intracomm, name)(self, *arguments, **options)

    return call


def _noting_call(name):
    """So that a call whose size nobody has taught this file shows up in the table."""

    def call(self, *arguments, **options):
        _counts[f"calls of {name}"] += 1
        return getattr(MPI.Intracomm, name)(self, *arguments, **options)

    return call


for _names, _wrap in ((_FIXED_SIZE, _counting_collective), (_UNCOUNTED, _noting_call)):
    for _name in _names:
        setattr(CountingComm, _name, _wrap(_name))


@contextmanager
def counted() -> Iterator[Counter]:
    """Yields the counts of the block, which are complete once it ends."""
    start, counts = Exchange.start, Counter()

    def counting_start(exchange):
        sizes = [_persistent_bytes[id(request)] for request in exchange._requests if id(request) in _persistent_bytes]
        _counts.update(messages=len(sizes), bytes=sum(sizes))
        start(exchange)

    _counts.clear()
    Exchange.start = counting_start
    try:
        yield counts
    finally:
        Exchange.start = start
        counts.update(_counts)
