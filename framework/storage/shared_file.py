"""One HDF5 file written by all ranks at once, without MPI-IO, which the h5py wheel lacks.

Rank 0 lays the file out. Contiguous datasets that are allocated early lie at known byte offsets, so each rank then
writes its own rows with plain system calls. The file gets its name only once it is whole.
"""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import numpy.typing as npt
from mpi4py import MPI

from framework.storage.sparse_buffer import SparseBuffer
from solvers.arrays import Indices
from solvers.errors import InputError, RunError
from solvers.parallel import on_root, together

ROWS_PER_SELECTION = 1024  # HDF5's cost per scattered row grows with the number selected at once


@dataclass(frozen=True)
class SharedArray:
    """The global shape and the type of a dataset whose rows are spread over the ranks."""

    shape: tuple[int, ...]
    dtype: str = "<f8"


# Written last. HDF5 packs small datasets into earlier gaps; this one is large enough to go after all the others.
SEAL, SEAL_ARRAY = "complete", SharedArray((4096,), "u1")

Rows = tuple[str, int, npt.NDArray[np.generic]]  # a dataset's name, the global number of the first row, the rows


def write_shared_file(
    path: Path,
    comm: MPI.Comm,
    header: Callable[[h5py.File], None],
    arrays: Mapping[str, SharedArray],
    rows: Iterable[Rows],
) -> None:
    """Write `path` collectively, or raise RunError on all ranks and leave any earlier file of that name as it was.

    `header` runs on rank 0 and stores what is small. `rows` yields this rank's part of `arrays`, a piece at a time;
    it must not communicate.
    """
    partial = path.with_name(f".{path.name}.partial")
    try:
        offsets = on_root(comm, lambda: _lay_out(path, partial, header, arrays))
        with together(comm), writing(path):
            written = _write_rows(partial, offsets, arrays, rows)
        total = comm.allreduce(written)
        if total != sum(math.prod(array.shape) for array in arrays.values()):
            raise RunError(f"cannot write {path}: the ranks' rows do not add up to its datasets")
        on_root(comm, lambda: _publish(path, partial, offsets))
    except RunError:
        if comm.rank == 0:
            with suppress(OSError):
                partial.unlink()
        raise


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn any failure into a RunError that names `path`, so that it can be shared with the other ranks."""
    try:
        yield
    except Exception as error:
        raise RunError(f"cannot write {path}: {_cause(error)}") from error


@contextmanager
def open_shared_file(path: Path) -> Iterator[h5py.File]:
    """Open a file of `write_shared_file` for reading. InputError if it is cut short, unfinished or lacks a part."""
    try:
        with h5py.File(path, "r", locking=False) as file:  # cluster file systems often have no locks
            if not file[SEAL][:].all():
                raise InputError(f"{path} is incomplete: it was not written or copied to its end")
            yield file
    except (OSError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is incomplete or unreadable: {_cause(error)}") from error


def read_rows(dataset: h5py.Dataset, rows: Indices) -> npt.NDArray[np.generic]:
    """`dataset[rows]`, for rows in any order and with repeats, without reading any other row."""
    wanted, inverse = np.unique(rows, return_inverse=True)
    result = np.empty((len(wanted), *dataset.shape[1:]), dataset.dtype)
    for start in range(0, len(wanted), ROWS_PER_SELECTION):
        part = wanted[start : start + ROWS_PER_SELECTION]
        consecutive = part[-1] - part[0] + 1 == len(part)
        result[start : start + len(part)] = dataset[slice(part[0], part[-1] + 1) if consecutive else part]
    return result[inverse]


def _lay_out(
    path: Path, partial: Path, header: Callable[[h5py.File], None], arrays: Mapping[str, SharedArray]
) -> dict[str, int]:
    with writing(path):
        layout = SparseBuffer()
        with h5py.File(layout, "w") as file:
            header(file)
            offsets = {name: _allocate(file, name, array) for name, array in {**arrays, SEAL: SEAL_ARRAY}.items()}
        partial.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as stream:
            layout.copy_to(stream)
        return offsets


def _allocate(file: h5py.File, name: str, array: SharedArray) -> int:
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    dataset = file.create_dataset(name, array.shape, array.dtype, dcpl=properties, fill_time="never")
    return dataset.id.get_offset() or 0  # an empty dataset has no offset


def _write_rows(
    partial: Path, offsets: Mapping[str, int], arrays: Mapping[str, SharedArray], rows: Iterable[Rows]
) -> int:
    """Returns the number of values written."""
    written = 0
    with open(os.open(partial, os.O_WRONLY), "wb") as stream:
        for name, first, values in rows:
            array = arrays[name]
            if values.shape[1:] != array.shape[1:] or not 0 <= first <= array.shape[0] - len(values):
                raise ValueError(f"rows {values.shape} from row {first} do not fit {name} {array.shape}")
            flat = np.ascontiguousarray(values, array.dtype).ravel()
            stream.seek(offsets[name] + first * math.prod(array.shape[1:]) * flat.itemsize)
            stream.write(flat.data)
            written += flat.size
        stream.flush()
        os.fsync(stream.fileno())  # network file systems report a full disk only now
    return written


def _publish(path: Path, partial: Path, offsets: Mapping[str, int]) -> None:
    with writing(path):
        _write_rows(partial, offsets, {SEAL: SEAL_ARRAY}, [(SEAL, 0, np.ones(SEAL_ARRAY.shape))])
        partial.replace(path)


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno)
    return str(error) or type(error).__name__
