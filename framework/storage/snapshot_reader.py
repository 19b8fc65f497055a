"""Reads the exact part of a snapshot, in one process and only the cells that are asked for."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import h5py
import numpy as np
from mpi4py import MPI

from amr import Domain, Forest, locate
from framework.spelling import did_you_mean
from framework.storage.profile_table import ProfileTable
from framework.storage.shared_file import open_shared_file, read_rows
from framework.storage.versions import require_readable
from solvers.arrays import Array, Indices
from solvers.basis import BASES, Basis
from solvers.errors import InputError

FORMAT_VERSION = 1
GROUP = "adercast"
DOMAIN_KEYS = ("lower", "upper", "cells", "periodic", "factor", "levels")
VALUES_PER_PIECE = 2**21  # bounds the nodal values held while sampling


class Snapshot:
    """An open snapshot: `time` in s, `field_names`, `domain`, `basis`, and the cells' `level` and `index`."""

    def __init__(self, path: Path, group: h5py.Group) -> None:
        self.path, self._group = path, group
        require_readable(path, group.attrs, FORMAT_VERSION)
        self.time = float(group.attrs["time"])
        self.field_names: tuple[str, ...] = tuple(group.attrs["fields"])

    @cached_property
    def scenario_text(self) -> str:
        return str(self._group["scenario"].asstr()[()])

    @cached_property
    def domain(self) -> Domain:
        stored = [self._group["domain"].attrs[key].tolist() for key in DOMAIN_KEYS]
        lower, upper, cells, periodic, factor, levels = stored
        return Domain(tuple(lower), tuple(upper), tuple(cells), tuple(periodic), factor, levels)

    @cached_property
    def basis(self) -> Basis:
        name = self._group.attrs["basis"]
        if name not in BASES:
            raise InputError(f"{self.path} uses the basis {name!r}, which this version of Adercast does not have")
        return BASES[name](int(self._group.attrs["basis_size"]))

    @cached_property
    def level(self) -> Indices:
        """(cells,), along the forest's curve."""
        return np.asarray(self._group["level"], dtype=np.int64)

    @cached_property
    def index(self) -> Indices:
        """(cells, dim), each on its own level."""
        return np.asarray(self._group["index"], dtype=np.int64)

    def require_fields(self, names: Sequence[str]) -> None:
        for name in names:
            if name not in self.field_names:
                complaint = f"unknown field {name!r}. {did_you_mean(name, self.field_names, cutoff=0.4)}".rstrip()
                raise InputError(f"{complaint} The run has {', '.join(self.field_names)}.")

    def departure(self, name: str, cells: Indices) -> Array:
        """(len(cells), nodes): the field minus its background."""
        return np.asarray(read_rows(self._group[f"departure/{name}"], cells), dtype=float)

    def background(self, name: str, z: Array) -> Array:
        """The field's background at heights `z` (P,) in m."""
        table = self._group[f"background/{name}"]
        return ProfileTable(table["z"][:], table["values"][:])(z)

    def sample(self, points: Array, names: Sequence[str]) -> Array:
        """(P, len(names)): the fields at `points` (P, dim), NaN outside the domain, as `Solution.sample` gives."""
        self.require_fields(names)
        forest = Forest.from_cells(self.domain, MPI.COMM_SELF, self.level, self.index)
        found, cells, reference = locate(forest, points)
        result = np.full((len(points), len(names)), np.nan)
        by_cell = np.argsort(cells)
        step = max(1, VALUES_PER_PIECE // self.basis.size**self.domain.dim)
        for start in range(0, len(by_cell), step):
            piece = by_cell[start : start + step]
            cell, place = cells[piece], reference[piece]
            z = forest.lower[cell, -1] + forest.size[cell, -1] * place[:, -1]
            for column, name in enumerate(names):
                departure = self.basis.evaluate(self.departure(name, cell), place)
                result[found[piece], column] = departure + self.background(name, z)
        return result


@contextmanager
def open_snapshot(path: Path) -> Iterator[Snapshot]:
    """InputError if the file is cut short, unfinished or of a newer format."""
    with open_shared_file(path) as file:
        yield Snapshot(path, file[GROUP])
