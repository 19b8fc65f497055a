import json
import os

import pytest
from mpi4py import MPI  # noqa: F401  (started before planning a study would ask it not to)

from framework.cli import main


@pytest.fixture
def adercast(tmp_path, monkeypatch, capsys, mpi_environment):
    """Call the command line in this process, in an empty directory. Returns the exit status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    for name in mpi_environment.keys() - os.environ.keys():
        monkeypatch.setenv(name, mpi_environment[name])
    return lambda *arguments: (main([str(argument) for argument in arguments]), *capsys.readouterr())


@pytest.fixture
def program(tmp_path, monkeypatch):
    """Put a shell script on the path, as a stand-in for a launcher or for sbatch."""
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")

    def install(name, text):
        (folder / name).write_text(f"#!/bin/sh\n{text}\n")
        (folder / name).chmod(0o755)

    return install


@pytest.fixture
def finished():
    """Leave the summary of a flow run with known timings."""

    def write(study, ranks, kernels, updates=1000, **entries):
        seconds = {"kernels": kernels, "halo": 1, "regrid": 0, "analysis": 0, "output": 2, "other": 3}
        split = {name: {"min": 0.5 * mean, "mean": mean, "max": 2 * mean} for name, mean in seconds.items()}
        summary = {"format_version": 1, "kind": "flow", "status": "completed", "ranks": ranks, "oversubscribed": False}
        summary |= {"wall_seconds": kernels + 6, "steps": 10, "node_updates": updates, "time_split": split}
        (study / f"ranks_{ranks}").mkdir()
        (study / f"ranks_{ranks}/summary.json").write_text(json.dumps(summary | entries))

    return write
