"""One run from end to end: scenario, directory, log, the kind's own work, expectations and summary."""

from __future__ import annotations

import gc
import logging
import sys
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from framework import expect
from framework.context import LOGGER_NAME, RunContext
from framework.failure import is_foreseen, run_guarded
from framework.gallery import find_scenario
from framework.kinds import KINDS, model_for, runner_for
from framework.launch import start_mpi
from framework.run_directory import LOG, RunDirectory, as_json
from framework.scaling.cores import is_oversubscribed
from framework.stopwatch import Stopwatch, describe_split
from framework.version import VERSION
from solvers.errors import InputError, Stopped
from solvers.parallel import on_root, together

if TYPE_CHECKING:
    from mpi4py import MPI

    from framework.scenario.base import BaseScenario

LOG_FORMAT = logging.Formatter("%(asctime)s %(levelname)-7s %(message)s")


def run_command(source: str, overrides: Sequence[str], output: Path | None, restart: bool, overwrite: bool) -> int:
    """Run a scenario file or gallery name on all ranks, and return the exit status."""
    run = Run(start_mpi())

    def load_and_execute() -> None:
        with together(run.comm), _without_garbage_collection():
            from framework.scenario.loading import load_scenario

            path = find_scenario(source)
            scenario = load_scenario(path, model_for, list(KINDS), overrides)
        run.execute(scenario, (output or Path("results") / path.stem).expanduser(), restart, overwrite)

    return run_guarded(run.comm, load_and_execute, run.report_failure)


class Run:
    def __init__(self, comm: MPI.Intracomm) -> None:
        self.comm = comm
        self._started = time.perf_counter()
        self._timed = Stopwatch()
        self._directory: RunDirectory | None = None  # set once it is this run's to write in

    def execute(
        self, scenario: BaseScenario, output: Path, restart: bool, overwrite: bool, **options: Any
    ) -> dict[str, Any]:
        """Run a validated scenario and return its summary. `options` go to its kind's `run`. Collective."""
        from framework.scenario.loading import dump_scenario

        work = runner_for(scenario.kind)
        context = RunContext(self.comm, output, restart, dump_scenario(scenario), timed=self._timed)
        directory = RunDirectory(output, scenario.kind, self.comm.size, restart)
        self.comm.Barrier()  # every rank has seen which folders are new, before rank 0 makes them
        context.earlier_status = on_root(self.comm, lambda: directory.claim(context.scenario_text, overwrite))
        self._directory = directory
        with _logging_to(output / LOG, speaks=self.comm.rank == 0):
            ranks = "1 rank" if self.comm.size == 1 else f"{self.comm.size} ranks"
            context.log.info("Adercast %s: %s run on %s, into %s", VERSION, scenario.kind, ranks, output)
            entries = work(scenario, context, **options)
            entries["time_split"] = self._timed.split(self.comm)  # also waits: every rank must have completed
            entries["oversubscribed"] = is_oversubscribed(self.comm)
            return on_root(self.comm, lambda: self._conclude(scenario, context, directory, entries))

    def report_failure(self, error: BaseException, message: str) -> None:
        """Tell the user, the log and the summary. Called on one rank, which need not be rank 0."""
        print(f"{_trace(error)}adercast: error: {message}", file=sys.stderr, flush=True)
        self.record_failure(error, message)

    def record_failure(self, error: BaseException, message: str) -> None:
        if self._directory is None:
            return
        entries = {"message": message, "wall_seconds": self._elapsed()}
        with suppress(OSError), open(self._directory.path / LOG, "a", encoding="utf-8") as log:
            print(LOG_FORMAT.format(logging.makeLogRecord({"levelname": "ERROR", "msg": message})), file=log)
            log.write(_trace(error))
        with suppress(OSError):  # a full disk may be the very failure
            if isinstance(error, InputError):
                self._directory.give_up_on_input(entries)
            else:
                self._directory.finish("stopped" if isinstance(error, Stopped) else "failed", entries)

    def release(self) -> None:
        """Unlock the directory, for a process that outlives its run."""
        if self._directory is not None:
            self._directory.release()

    def _conclude(
        self, scenario: BaseScenario, context: RunContext, directory: RunDirectory, entries: dict[str, Any]
    ) -> dict[str, Any]:
        entries = as_json({"ranks": self.comm.size, "wall_seconds": self._elapsed(), **entries})
        records = expect.evaluate(scenario.expect, entries)
        for record in records:
            context.log.log(logging.INFO if record["met"] else logging.WARNING, "%s", expect.as_sentence(record))
        summary = directory.finish("completed", {**entries, "expectations": records})
        context.log.info("Seconds per rank: %s", describe_split(summary["time_split"]))
        context.log.info("Completed in %.1f s. Results are in %s", summary["wall_seconds"], directory.path)
        for picture in context.pictures:
            context.log.info("Picture: %s", picture)
        return summary

    def _elapsed(self) -> float:
        return time.perf_counter() - self._started


def _trace(error: BaseException) -> str:
    return "" if is_foreseen(error) else "".join(traceback.format_exception(error))


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """While the libraries load, the collector would go over their objects again and again, and find nothing."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


class _StderrHandler(logging.Handler):
    """Looks up sys.stderr for each line, because a live progress bar replaces it to print above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno == logging.WARNING else ""
        print(prefix + self.format(record), file=sys.stderr, flush=True)


@contextmanager
def _logging_to(path: Path, speaks: bool) -> Iterator[None]:
    """Send the log to a file, and all but its debugging lines to stderr; or nowhere, on the silent ranks."""
    handlers: list[logging.Handler] = [logging.NullHandler()]
    if speaks:
        handlers = [logging.FileHandler(path, encoding="utf-8"), _StderrHandler(logging.INFO)]
        handlers[0].setFormatter(LOG_FORMAT)
    logger = logging.getLogger(LOGGER_NAME)
    logger.setLevel(logging.DEBUG)
    logger.propagate = False
    for handler in handlers:
        logger.addHandler(handler)
    try:
        yield
    finally:
        for handler in handlers:
            logger.removeHandler(handler)
            handler.close()
