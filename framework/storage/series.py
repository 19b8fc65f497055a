"""A folder of snapshots: their names, their times, and the index through which ParaView opens them."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from framework.storage.snapshot_reader import open_snapshot
from solvers.errors import InputError

FOLDER = "snapshots"
INDEX = "snapshots.vtkhdf.series"
PREFIX, SUFFIX = "snapshot_", ".vtkhdf"
TIME_TOLERANCE = 1e-9  # relative; a time printed with ten digits finds its snapshot
MOST_TIMES_LISTED = 40


def snapshot_path(folder: Path, number: int) -> Path:
    return folder / f"{PREFIX}{number:06d}{SUFFIX}"


def snapshot_number(path: Path) -> int:
    return int(path.stem.removeprefix(PREFIX))


def snapshot_files(folder: Path) -> list[Path]:
    """The snapshots in `folder`, earliest first."""
    found = (path for path in folder.glob(f"{PREFIX}*{SUFFIX}") if path.stem.removeprefix(PREFIX).isdecimal())
    return sorted(found, key=snapshot_number)


def run_snapshots(directory: Path) -> list[Path]:
    """The snapshots of the run in `directory`, which may also be the folder of snapshots itself."""
    if not directory.is_dir():
        raise InputError(f"{directory}: there is no such directory")
    files = snapshot_files(directory / FOLDER) or snapshot_files(directory)
    if not files:
        raise InputError(f"{directory} holds no flow run: there are no snapshots in {directory / FOLDER}")
    return files


def readable_times(files: list[Path]) -> dict[Path, float]:
    """The time in s of each of `files` that is whole."""
    times = {}
    for path in files:
        with suppress(InputError), open_snapshot(path) as snapshot:
            times[path] = snapshot.time
    return times


def find_snapshot(directory: Path, time: float | None = None) -> Path:
    """The run's snapshot at `time` in s, or its last."""
    files = run_snapshots(directory)
    if time is None:
        _require_last(files[-1])
        return files[-1]
    times = readable_times(files)
    nearest = min(times, key=lambda path: abs(times[path] - time), default=None)
    if nearest is not None and math.isclose(times[nearest], time, rel_tol=TIME_TOLERANCE):
        return nearest
    listed = sorted(sorted(times.values(), key=lambda other: abs(other - time))[:MOST_TIMES_LISTED])
    which = "times" if len(listed) == len(times) else f"nearest of its {len(times)} times"
    message = f"{directory} has no snapshot at {time:.10g} s"
    if listed:
        message += f"; the {which} are {', '.join(f'{other:.10g}' for other in listed)} s"
    if damaged := [path.name for path in files if path not in times]:
        message += f"; incomplete or unreadable: {', '.join(damaged)}"
    raise InputError(message)


def write_index(folder: Path, times: Mapping[Path, float]) -> None:
    """Replace the index, atomically."""
    files = [{"name": path.name, "time": time} for path, time in times.items()]
    partial = folder / f".{INDEX}.partial"
    partial.write_text(json.dumps({"file-series-version": "1.0", "files": files}, indent=1) + "\n")
    partial.replace(folder / INDEX)


def _require_last(path: Path) -> None:
    """An earlier state must not pass for the end of the run because a file was lost."""
    try:
        listed = path.with_name(json.loads(path.with_name(INDEX).read_text())["files"][-1]["name"])
    except (OSError, ValueError, LookupError):
        return  # the snapshots need no index
    if not listed.exists():
        raise InputError(f"the run's last snapshot, {listed}, is missing; choose an earlier one with --time")
