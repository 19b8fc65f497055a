"""Exchange of one row of values per slot with the neighbouring ranks."""

from typing import Any

import numpy.typing as npt
from mpi4py import MPI

from amr.arrays import Integers
from amr.messages import HALO_TAG, runs


class Exchange:
    """Persistent requests between two fixed buffers. Exchanges that overlap must start in one order on all ranks."""

    def __init__(self, requests: list[MPI.Prequest]) -> None:
        self._requests = requests

    def start(self) -> None:
        """Begin. Leave both buffers alone until `wait` returns."""
        if self._requests:
            MPI.Prequest.Startall(self._requests)

    def wait(self) -> None:
        if self._requests:
            MPI.Request.Waitall(self._requests)

    def close(self) -> None:
        """Free the requests. Closing twice is harmless."""
        while self._requests:
            self._requests.pop().Free()


class Halo:
    """`send_slots` (S,) are the local slots that the ranks in `neighbours` need, grouped by receiver."""

    def __init__(self, comm: MPI.Intracomm, send_slots: Integers, receivers: Integers, senders: Integers) -> None:
        """`receivers` (S,) is the rank for each send slot and `senders` (ghost_count,) that of each ghost slot."""
        self._comm = comm
        self._outgoing = runs(receivers)
        self._incoming = runs(senders)
        self.send_slots = send_slots
        self.ghost_count = len(senders)
        self.neighbours = list(self._outgoing)

    def connect(self, send_buffer: npt.NDArray[Any], receive_buffer: npt.NDArray[Any]) -> Exchange:
        """Tie a row per send slot (S, width) to the neighbours' rows per ghost slot (ghost_count, width)."""
        for buffer, rows in ((send_buffer, len(self.send_slots)), (receive_buffer, self.ghost_count)):
            if len(buffer) != rows or not buffer.flags.c_contiguous:
                raise ValueError(f"a halo buffer must be C-contiguous with {rows} rows; its shape is {buffer.shape}")
        comm = self._comm
        receives = [comm.Recv_init(receive_buffer[part], rank, HALO_TAG) for rank, part in self._incoming.items()]
        sends = [comm.Send_init(send_buffer[part], rank, HALO_TAG) for rank, part in self._outgoing.items()]
        return Exchange(receives + sends)
