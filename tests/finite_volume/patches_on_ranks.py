"""Runs adaptive finite volumes on all ranks and on one, and requires the same bits."""

import numpy as np
from mpi4py import MPI

from support.flows import simulate
from support.patches import BUBBLE

for overrides in [("time.end=5",), ("time.end=3", "domain.cells=[1, 1]", "amr.levels=0")]:
    ours = simulate(BUBBLE, *overrides, comm=MPI.COMM_WORLD).solution
    whole = simulate(BUBBLE, *overrides).solution
    mine = slice(ours.forest.offset, ours.forest.offset + ours.forest.count)
    assert np.array_equal(ours.forest.index, whole.forest.index[mine])
    assert np.array_equal(ours.state, whole.state[mine])
