"""The part of a snapshot that ParaView reads: an UnstructuredGrid by the VTKHDF specification, version 2.0.

Each cell is drawn as a lattice of quadrilaterals or hexahedra. The lattice's points are the basis's nodes with the
outermost moved onto the cell's faces, which leaves no gaps and suits polynomials and finite volumes alike.
"""

from collections.abc import Callable, Iterator, Sequence

import h5py
import numpy as np

from amr import Forest
from framework.storage.shared_file import Rows, SharedArray
from solvers.arrays import Array
from solvers.basis import Basis, tensor_points

CELL_TYPES = {2: 9, 3: 12}  # VTK_QUAD, VTK_HEXAHEDRON
CORNERS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])
SPACE_AXES = {2: [0, 2], 3: [0, 1, 2]}
POINTS_PER_PIECE = 2**16  # bounds the temporaries


class VtkGrid:
    """This rank's share of the grid. The file has one partition, so it is the same for any number of ranks."""

    def __init__(self, forest: Forest, basis: Basis) -> None:
        self.forest, self.dim = forest, forest.domain.dim
        line = np.concatenate([[0.0], basis.nodes[1:-1], [1.0]])
        self.to_line = basis.values(line)
        self.lattice = tensor_points(line, self.dim)
        origins = tensor_points(np.arange(len(line) - 1.0), self.dim).astype(np.int64)
        strides = len(line) ** np.arange(self.dim)[::-1]
        self.corners = (origins[:, None] + CORNERS[: 2**self.dim, : self.dim]) @ strides  # (sub-cells, 2**dim)
        self.point_count = forest.global_count * len(self.lattice)
        self.cell_count = forest.global_count * len(self.corners)
        self.corner_count = forest.global_count * self.corners.size

    def write_header(self, file: h5py.File, time: float, field_names: Sequence[str]) -> None:
        group = file.create_group("VTKHDF")
        group.attrs["Version"] = (2, 0)
        group.attrs["Type"] = np.bytes_("UnstructuredGrid")
        group["NumberOfPoints"] = [self.point_count]
        group["NumberOfCells"] = [self.cell_count]
        group["NumberOfConnectivityIds"] = [self.corner_count]
        group["FieldData/TimeValue"] = [time]
        steps = group.create_group("Steps")
        steps.attrs["NSteps"] = 1
        steps["Values"] = [time]
        steps["NumberOfParts"] = [1]
        steps["CellOffsets"] = steps["ConnectivityIdOffsets"] = [[0]]
        for name in ("PartOffsets", "PointOffsets", "CellDataOffsets/level", "FieldDataOffsets/TimeValue"):
            steps[name] = [0]
        for name in field_names:
            steps[f"PointDataOffsets/{name}"] = [0]

    def arrays(self, field_names: Sequence[str]) -> dict[str, SharedArray]:
        return {
            "VTKHDF/Points": SharedArray((self.point_count, 3)),
            "VTKHDF/Connectivity": SharedArray((self.corner_count,), "<i8"),
            "VTKHDF/Offsets": SharedArray((self.cell_count + 1,), "<i8"),
            "VTKHDF/Types": SharedArray((self.cell_count,), "u1"),
            "VTKHDF/CellData/level": SharedArray((self.cell_count,), "u1"),
            **{f"VTKHDF/PointData/{name}": SharedArray((self.point_count,)) for name in field_names},
        }

    def pieces(self) -> Iterator[slice]:
        """The local cells, a few at a time."""
        step = max(1, POINTS_PER_PIECE // len(self.lattice))
        for start in range(0, self.forest.count, step):
            yield slice(start, min(start + step, self.forest.count))

    def positions(self, cells: slice) -> Array:
        """(cells, lattice points, dim) in m."""
        return np.asarray(self.forest.lower[cells, None] + self.forest.size[cells, None] * self.lattice)

    def geometry_rows(self) -> Iterator[Rows]:
        points_per_cell, (parts, corners) = len(self.lattice), self.corners.shape
        if self.forest.comm.rank == 0:
            yield "VTKHDF/Offsets", 0, np.zeros(1)
        for cells in self.pieces():
            numbers = self.forest.offset + np.arange(cells.start, cells.stop)
            first, count = int(numbers[0]) * parts, len(numbers) * parts
            points = np.zeros((len(numbers) * points_per_cell, 3))
            points[:, SPACE_AXES[self.dim]] = self.positions(cells).reshape(-1, self.dim)
            connectivity = np.add.outer(numbers * points_per_cell, self.corners)
            yield "VTKHDF/Points", int(numbers[0]) * points_per_cell, points
            yield "VTKHDF/Connectivity", first * corners, connectivity.ravel()
            yield "VTKHDF/Offsets", first + 1, corners * (first + 1 + np.arange(count))
            yield "VTKHDF/Types", first, np.full(count, CELL_TYPES[self.dim])
            yield "VTKHDF/CellData/level", first, np.repeat(self.forest.level[cells], parts)

    def field_rows(self, name: str, departure: Array, background: Callable[[Array], Array]) -> Iterator[Rows]:
        """The whole field on the lattice, from its nodal `departure` (cells, nodes) and `background` (of z)."""
        line_points, size = self.to_line.shape
        for cells in self.pieces():
            values = departure[cells].reshape(-1, *[size] * self.dim)
            for _ in range(self.dim):  # einsum, unlike BLAS, rounds the same however the cells are divided
                values = np.einsum("ci...,pi->c...p", values, self.to_line)
            heights = self.forest.lower[cells, -1:] + self.forest.size[cells, -1:] * self.lattice[:line_points, -1]
            column = np.broadcast_to(background(heights.ravel()), heights.size).reshape(-1, 1, line_points)
            values = values.reshape(len(heights), -1, line_points) + column
            yield f"VTKHDF/PointData/{name}", (self.forest.offset + cells.start) * len(self.lattice), values.ravel()
