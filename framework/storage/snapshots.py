"""Writes a run's snapshots: one file each, exact for Adercast and readable by ParaView. See docs/formats.md."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import h5py

from framework.storage import series
from framework.storage.profile_table import ProfileTable, tabulate
from framework.storage.shared_file import Rows, SharedArray, write_shared_file, writing
from framework.storage.snapshot_reader import DOMAIN_KEYS, FORMAT_VERSION, GROUP
from framework.storage.vtkhdf import VtkGrid
from framework.version import VERSION
from solvers.parallel import on_root

if TYPE_CHECKING:
    from solvers.solution import Solution


class SnapshotWriter:
    """Adds snapshots of one run to the folder `directory`, such as DIR/snapshots.

    A snapshot supersedes those at its own time and later, so a restarted run carries on the series that it finds.
    """

    def __init__(self, directory: Path, scenario_text: str) -> None:
        self.directory, self.scenario_text = Path(directory), scenario_text
        # Both are kept on rank 0 only.
        self._times: dict[Path, float] | None = None
        self._backgrounds: dict[str, ProfileTable] = {}

    def write(self, solution: Solution, time: float) -> Path:
        """Store `solution` at `time` in s and return the file. Collective; RunError on all ranks if any fails."""
        comm, time = solution.forest.comm, float(time)
        grid = VtkGrid(solution.forest, solution.basis)
        path = on_root(comm, lambda: self._path_for(time))
        header = partial(self._write_header, solution=solution, grid=grid, time=time)
        arrays = _exact_arrays(solution) | grid.arrays(solution.field_names)
        write_shared_file(path, comm, header, arrays, _rows(solution, grid))
        on_root(comm, lambda: self._record(path, time))
        return path

    def _before(self, time: float) -> dict[Path, float]:
        if self._times is None:
            self._times = series.readable_times(series.snapshot_files(self.directory))
        return {
            path: other
            for path, other in self._times.items()
            if other < time and not math.isclose(other, time, rel_tol=1e-14)
        }

    def _path_for(self, time: float) -> Path:
        with writing(self.directory):
            last = max(map(series.snapshot_number, self._before(time)), default=-1)
        return series.snapshot_path(self.directory, last + 1)

    def _record(self, path: Path, time: float) -> None:
        with writing(self.directory / series.INDEX):
            earlier = self._before(time)
            superseded = set(self._times or ()) - set(earlier) - {path}
            self._times = earlier | {path: time}
            series.write_index(self.directory, self._times)
            for old in superseded:
                old.unlink(missing_ok=True)

    def _write_header(self, file: h5py.File, solution: Solution, grid: VtkGrid, time: float) -> None:
        domain = solution.forest.domain
        grid.write_header(file, time, solution.field_names)
        group = file.create_group(GROUP)
        group.attrs.update(format_version=FORMAT_VERSION, kind="snapshot", program_version=VERSION, time=time)
        group.attrs.update(basis=solution.basis.name, basis_size=solution.basis.size, fields=list(solution.field_names))
        group["scenario"] = self.scenario_text
        group.create_group("domain").attrs.update({key: getattr(domain, key) for key in DOMAIN_KEYS})
        for name in solution.field_names:
            if name not in self._backgrounds:
                profile = partial(solution.background, name)
                self._backgrounds[name] = tabulate(profile, domain.lower[-1], domain.upper[-1])
            group[f"background/{name}/z"] = self._backgrounds[name].z
            group[f"background/{name}/values"] = self._backgrounds[name].values


def _exact_arrays(solution: Solution) -> dict[str, SharedArray]:
    cells, dim = solution.forest.global_count, solution.forest.domain.dim
    nodal = SharedArray((cells, solution.basis.size**dim))
    return {
        f"{GROUP}/level": SharedArray((cells,), "u1"),
        f"{GROUP}/index": SharedArray((cells, dim), "<i8"),
        **{f"{GROUP}/departure/{name}": nodal for name in solution.field_names},
    }


def _rows(solution: Solution, grid: VtkGrid) -> Iterator[Rows]:
    forest = solution.forest
    yield from grid.geometry_rows()
    if forest.count == 0:
        return
    yield f"{GROUP}/level", forest.offset, forest.level
    yield f"{GROUP}/index", forest.offset, forest.index
    for name in solution.field_names:
        departure = solution.departure(name)
        yield f"{GROUP}/departure/{name}", forest.offset, departure
        yield from grid.field_rows(name, departure, partial(solution.background, name))
