"""The directory of one run: claiming it without harm to earlier results, and its summary. For one process."""

import fcntl
import json
import math
import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from framework.kinds import KINDS, outputs_of
from framework.version import VERSION
from solvers.errors import InputError

FORMAT_VERSION = 1
SUMMARY, SCENARIO, LOG = "summary.json", "scenario.yaml", "run.log"
REPLACED = ".replaced"  # holds the earlier run's files until the new input has proved usable


class RunDirectory:
    def __init__(self, path: Path, kind: str, ranks: int, restart: bool) -> None:
        self.path, self.kind, self.ranks, self.restart = path, kind, ranks, restart
        self._new_directories = [folder for folder in (path, *path.parents) if not os.path.lexists(folder)]
        self._handle: int | None = None

    def claim(self, scenario_text: str, overwrite: bool) -> str | None:
        """Make the directory this run's, and return the status of the run that it held.

        Files that no run wrote may be there, and are never touched.
        """
        earlier = read_summary(self.path)
        if earlier is None:
            self._refuse_foreign_files()
        elif not (overwrite or self.restart or earlier.get("bad_input")):
            raise InputError(
                f"{self.path} already holds a run ({earlier['status']}). "
                "Choose another directory with --output, or replace that run with --overwrite."
            )
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock()
            if earlier is not None:
                names = [SCENARIO, SUMMARY]
                self._set_aside(self._files(names if self.restart else [*outputs_of(earlier["kind"]), LOG, *names]))
            with open(self.path / SCENARIO, "x", encoding="utf-8") as file:  # of two jobs at once, one fails here
                file.write(f"# Resolved by adercast {VERSION}, format_version {FORMAT_VERSION}\n{scenario_text}")
            self.write_summary("running", {})
        except OSError as error:
            raise InputError(f"Cannot write results into {self.path}: {error}") from error
        return earlier["status"] if earlier else None

    def release(self) -> None:
        if self._handle is not None:
            os.close(self._handle)
        self._handle = None

    def write_summary(self, status: str, entries: Mapping[str, Any]) -> dict[str, Any]:
        """Replace summary.json in one step, so that a reader or a crash never meets half of it."""
        header = {"format_version": FORMAT_VERSION, "program_version": VERSION, "kind": self.kind, "status": status}
        summary = as_json({**header, "ranks": self.ranks, "linear_solver": None, **entries})
        draft = self.path / f".{SUMMARY}.draft"
        with open(draft, "w", encoding="utf-8") as file:
            file.write(json.dumps(summary, indent=2) + "\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.path / SUMMARY)
        return summary

    def finish(self, status: str, entries: Mapping[str, Any]) -> dict[str, Any]:
        summary = self.write_summary(status, entries)
        shutil.rmtree(self.path / REPLACED, ignore_errors=True)
        self.release()
        return summary

    def give_up_on_input(self, entries: Mapping[str, Any]) -> None:
        """Leave the directory as it was found. Results written meanwhile stay, but will not block the next run."""
        if self._files(outputs_of(self.kind)) and not self.restart:
            self.finish("failed", {**entries, "bad_input": True})
            return
        continued = self.restart and (self.path / REPLACED).is_dir()
        for file in self._files([SCENARIO, SUMMARY] if continued else [SCENARIO, SUMMARY, LOG]):
            file.unlink()
        aside = self.path / REPLACED
        for file in self._files([f"{REPLACED}/**/*"]):
            os.renames(file, self.path / file.relative_to(aside))
        for folder in self._new_directories:
            with suppress(OSError):
                folder.rmdir()
        self.release()

    def _lock(self) -> None:
        """The lock goes with the process, so a killed job leaves none."""
        self._handle = os.open(self.path, os.O_RDONLY)
        try:
            fcntl.flock(self._handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.release()
            raise InputError(f"{self.path} is in use by a run that is still going.") from None
        except OSError:
            pass  # many cluster file systems have no locks

    def _refuse_foreign_files(self) -> None:
        clashes = self._files([SCENARIO, SUMMARY, LOG, *outputs_of(self.kind)])
        if clashes:
            raise InputError(
                f"{clashes[0]} is in the way, and no {SUMMARY} shows that a run wrote it. "
                "Move it, or choose another directory with --output."
            )

    def _set_aside(self, files: Iterable[Path]) -> None:
        shutil.rmtree(self.path / REPLACED, ignore_errors=True)  # left by a run that was killed
        (self.path / REPLACED).mkdir()
        for file in files:
            target = self.path / REPLACED / file.relative_to(self.path)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(file, target)
            for folder in file.relative_to(self.path).parents[:-1]:
                with suppress(OSError):  # not empty yet
                    (self.path / folder).rmdir()

    def _files(self, patterns: Iterable[str]) -> list[Path]:
        matches = (path for pattern in patterns for path in sorted(self.path.glob(pattern)) if not path.is_dir())
        return list(dict.fromkeys(matches))


def read_summary(directory: Path) -> dict[str, Any] | None:
    """The summary of the run in a directory, or None if it holds none."""
    try:
        summary = json.loads((directory / SUMMARY).read_bytes())
    except (OSError, ValueError):
        return None
    return summary if isinstance(summary, dict) and {"format_version", "kind", "status"} <= summary.keys() else None


def stored_kind(directory: Path) -> str:
    summary = read_summary(directory)
    if summary is None:
        raise InputError(f"{directory} does not hold a run: it has no readable {SUMMARY}.")
    if summary["format_version"] > FORMAT_VERSION or summary["kind"] not in KINDS:
        raise InputError(f"{directory} was written by a newer Adercast ({summary.get('program_version')}). Upgrade.")
    return summary["kind"]


def as_json(value: Any) -> Any:
    """Plain lists, dictionaries and numbers in place of NumPy's. JSON has no NaN or infinity: they become null."""
    if isinstance(value, Mapping):
        return {str(key): as_json(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if value is None or isinstance(value, int | float | str) else str(value)
