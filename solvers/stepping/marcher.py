"""Compiled kernels bound to one mesh: the state in vector lanes, and steps of a given size."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

import numpy as np

import amr
from solvers.arrays import Array, Indices
from solvers.basis import Basis
from solvers.equations.base import Profile
from solvers.kernels.lanes import aligned_zeros, from_lanes, to_lanes
from solvers.stepping.tables import face_tables, geometry_table

# The struct `Mesh` in C. Every member is eight bytes.
MESH_MEMBERS = {
    "constants": "const double *",
    "cell_count": "int64_t",
    "state": "Cells *",
    "cell_geometry": "const Geometry *",
    "survey": "vec *",
    "batch_order": "const int64_t *",
    "block_count": "int64_t",
    "block_starts": "const int64_t *",
    "faces_ready": "const int64_t *",
    "face_batches": "int64_t",
    "links": "const Links *",
    "face_geometry": "const Geometry *",
    "slots": "Slot *",
    "send_count": "int64_t",
    "send_slots": "const int64_t *",
    "outbox": "Slot *",
    "coarse_count": "int64_t",
    "coarse_slots": "const int64_t *",
    "first_mortar": "int64_t",
}
CORRECT, PREDICT = 1, 2
_BLOCK_BYTES = 1 << 17  # of slots; well inside a level-2 cache


@dataclass(frozen=True)
class Kernels:
    """A scheme's library for one problem, and what its tables must look like."""

    library: ctypes.CDLL
    constants: Array
    lanes: int
    slot_width: int
    variables: int
    basis: Basis
    profiles: tuple[Profile, ...]

    def function(self, name: str, *parameters: type) -> Callable[..., None]:
        """An entry point that takes the mesh, then `parameters`."""
        function = self.library[name]
        function.argtypes, function.restype = (ctypes.c_void_p, *parameters), None
        return function


class Marcher:
    """`packed` is the state, (batches, nodes, variables, lanes). `halo_seconds` adds up the waits for neighbours."""

    def __init__(self, kernels: Kernels, forest: amr.Forest) -> None:
        self.forest, self.lanes, self.halo_seconds = forest, kernels.lanes, 0.0
        self.faces = faces = amr.find_faces(forest)
        dim, basis, lanes = forest.domain.dim, kernels.basis, kernels.lanes
        batches = -(-forest.count // lanes)
        block_size = max(1, _BLOCK_BYTES // (2 * dim * kernels.slot_width * lanes * 8))
        block = _blocks(batches, faces.halo.send_slots // (2 * dim * lanes), block_size)
        block_count = int(block.max(initial=0)) + 1
        tables = face_tables(forest, faces, basis, kernels.profiles, np.repeat(block, lanes)[: forest.count], lanes)

        self.packed = aligned_zeros(batches, basis.size**dim, kernels.variables, lanes)
        self._survey = aligned_zeros(batches, 2, lanes)
        slots = aligned_zeros(tables.slot_count, kernels.slot_width)
        outbox = aligned_zeros(len(faces.halo.send_slots), kernels.slot_width)
        own = 2 * dim * forest.count
        self.exchange = faces.halo.connect(outbox, slots[own : own + faces.ghost_count])
        geometry = geometry_table(forest.lower, forest.size, forest.size[:, -1], basis, kernels.profiles)
        self._members: dict[str, int | Array | Indices] = {
            "constants": kernels.constants,
            "cell_count": forest.count,
            "state": self.packed,
            "cell_geometry": to_lanes(geometry, lanes),
            "survey": self._survey,
            "batch_order": np.argsort(block, kind="stable"),
            "block_count": block_count,
            "block_starts": np.searchsorted(np.sort(block), np.arange(block_count + 1)),
            "faces_ready": np.searchsorted(tables.ready, np.arange(block_count + 1)),
            "face_batches": len(tables.links),
            "links": tables.links,
            "face_geometry": tables.geometry,
            "slots": slots,
            "send_count": len(outbox),
            "send_slots": np.ascontiguousarray(faces.halo.send_slots, dtype=np.int64),
            "outbox": outbox,
            "coarse_count": len(tables.coarse_slots),
            "coarse_slots": tables.coarse_slots,
            "first_mortar": own + faces.ghost_count,
        }
        members = [self._members[name] for name in MESH_MEMBERS]
        self._struct = np.array([item.ctypes.data if isinstance(item, np.ndarray) else item for item in members])
        self.mesh = self._struct.ctypes.data
        self.sweep_rim = kernels.function("sweep_rim", ctypes.c_int, ctypes.c_double, ctypes.c_double)
        self.sweep_interior = kernels.function("sweep_interior", ctypes.c_int, ctypes.c_double, ctypes.c_double)
        self._finish_faces = kernels.function("finish_faces", ctypes.c_double, ctypes.c_double)
        self._take_survey = kernels.function("survey", ctypes.c_double)

    def load(self, state: Array) -> None:
        """`state` is (cells, nodes, variables)."""
        to_lanes(state, self.lanes, out=self.packed)

    def state(self) -> Array:
        """A copy of the state, (cells, nodes, variables)."""
        return from_lanes(self.packed, self.forest.count)

    def march(self, time: float, dt: float, steps: int) -> None:
        """Collective. Takes `steps` steps from `time`."""
        for step in range(steps):
            self.sweep(PREDICT | CORRECT if step else PREDICT, time + step * dt, dt)
        self.sweep(CORRECT, time + steps * dt, dt)

    def sweep(self, work: int, time: float, dt: float) -> None:
        """Ends the step before `time`, begins the one after it, or both. The exchange overlaps the interior."""
        self.sweep_rim(self.mesh, work, time, dt)
        if work & PREDICT:
            self.exchange.start()
        self.sweep_interior(self.mesh, work, time, dt)
        if work & PREDICT:
            started = perf_counter()
            self.exchange.wait()
            self.halo_seconds += perf_counter() - started
            self._finish_faces(self.mesh, time, dt)

    def survey(self, time: float) -> Array:
        """(2,): over this rank's cells, 1 / (longest stable step) and the fastest flow.

        The first is infinite if the state is not physical. The second is scaled to the x axis, as the speed that
        would cross a cell along x in the same time.
        """
        self._take_survey(self.mesh, time)
        return np.array(self._survey.max(axis=(0, 2), initial=0))

    def close(self) -> None:
        self.exchange.close()


def _blocks(batches: int, rim: Indices, block_size: int) -> Indices:
    """(batches,): block 0 for the batches in `rim`, and blocks of `block_size` along the curve for the rest."""
    interior = np.ones(batches, dtype=bool)
    interior[rim] = False
    return np.where(interior, (np.cumsum(interior) - 1) // block_size + 1, 0)
