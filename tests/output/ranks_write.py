"""Run on several ranks by test_parallel_writing.py, with a scratch folder as its argument."""

import resource
import sys
from pathlib import Path

import pytest
from mpi4py import MPI

sys.path.insert(0, str(Path(__file__).parents[1]))

from amr import Domain
from framework.storage.snapshots import SnapshotWriter
from solvers.errors import RunError
from support.known_fields import BOX, SQUARE, KnownSolution, cubic, refined_forest

comm, folder = MPI.COMM_WORLD, Path(sys.argv[1])
FEWER_CELLS_THAN_RANKS = Domain((0, 0), (1000, 1000), (2, 1), (False, False))

for number, domain in enumerate([SQUARE, BOX, FEWER_CELLS_THAN_RANKS]):
    shared = SnapshotWriter(folder / f"shared{number}", "").write(KnownSolution(refined_forest(domain, comm)), 1)
    if comm.rank == 0:
        alone = SnapshotWriter(folder / f"alone{number}", "").write(KnownSolution(refined_forest(domain)), 1)
        assert shared.read_bytes() == alone.read_bytes()

forest, writer = refined_forest(SQUARE, comm), SnapshotWriter(folder / "failing", "")
good = writer.write(KnownSolution(forest), 0)
contents = good.read_bytes()


def exhausted(points):
    if comm.rank == 1:
        raise MemoryError
    return cubic(points)


with pytest.raises(RunError, match="MemoryError"):
    writer.write(KnownSolution(forest, departures={"dye": exhausted}), 0)

# A limit on the size of files stands in for a full disk, first under the layout and then under the rows.
limits = resource.getrlimit(resource.RLIMIT_FSIZE)
for rank, size in [(0, 0), (0, 3000), (0, 30000), (2, 3000)]:
    if comm.rank == rank:
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    with pytest.raises(RunError, match=r"cannot write .*snapshot_000001.*too large"):
        writer.write(KnownSolution(forest), 1)
    resource.setrlimit(resource.RLIMIT_FSIZE, limits)

assert good.read_bytes() == contents
assert writer.write(KnownSolution(forest), 1).name == "snapshot_000001.vtkhdf"
