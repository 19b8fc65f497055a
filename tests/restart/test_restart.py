"""--restart ends where an unbroken run does, and never takes a damaged or a foreign checkpoint."""

import errno
import json
import os

import h5py
import pytest

from support.restarts import assert_same_end


def checkpoints(folder):
    return sorted((folder / "checkpoints").iterdir())


def test_a_run_goes_on_to_a_later_end_on_other_ranks(run, case, mpirun, tmp_path):
    _, unbroken = run("unbroken")
    assert run("broken", "--set", "time.end=20")[0] == 0
    mpirun(3, "-m", "framework", "run", case, "--output", tmp_path / "broken", "--restart", "--set", "time.end=30")
    _, summary = run("broken", "--restart")
    assert (summary["restarted_from"], unbroken["restarted_from"]) == (30, None)
    assert (summary["steps"], summary["regrids"]) == (unbroken["steps"], unbroken["regrids"])
    assert summary["mass_drift"] < 1e-14
    assert_same_end(tmp_path / "unbroken", tmp_path / "broken")
    for name in ("series.csv", "probes.csv", "snapshots/snapshots.vtkhdf.series"):
        assert (tmp_path / "broken" / name).read_text() == (tmp_path / "unbroken" / name).read_text()
    assert [path.name for path in checkpoints(tmp_path / "broken")] == ["checkpoint_000003.h5", "checkpoint_000004.h5"]
    assert run("broken", "--restart")[1]["restarted_from"] == 40


def truncate(path):
    os.truncate(path, path.stat().st_size // 2)


def flip_a_bit(path):
    with h5py.File(path) as file:
        offset = file["runs/main/state"].id.get_offset() + 1000
    content = bytearray(path.read_bytes())
    content[offset] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("damage", [truncate, flip_a_bit])
def test_a_damaged_checkpoint_gives_way_to_the_one_before(run, tmp_path, capsys, damage):
    run("unbroken")
    run("broken", "--set", "time.end=30")
    damage(checkpoints(tmp_path / "broken")[-1])
    assert run("broken", "--restart")[1]["restarted_from"] == 20
    assert "Taking an earlier checkpoint" in capsys.readouterr().err
    assert_same_end(tmp_path / "unbroken", tmp_path / "broken")
    assert (tmp_path / "broken/series.csv").read_text() == (tmp_path / "unbroken/series.csv").read_text()

    for path in checkpoints(tmp_path / "broken"):
        damage(path)
    status, summary = run("broken", "--restart")
    assert (status, summary["status"]) == (2, "completed")
    assert "No checkpoint can be used" in capsys.readouterr().err


def test_a_full_disk_leaves_the_last_checkpoint(run, tmp_path, monkeypatch, capsys):
    run("unbroken")
    run("broken", "--set", "time.end=10", "--set", "checkpoint.keep=1")
    sync = os.fsync

    def full_for_checkpoints(descriptor):
        partials = (tmp_path / "broken/checkpoints").glob(".*.partial")
        if any(os.path.samestat(os.fstat(descriptor), path.stat()) for path in partials):
            raise OSError(errno.ENOSPC, "")
        sync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_for_checkpoints)
        assert run("broken", "--restart", "--set", "checkpoint.keep=1")[0] == 1
    assert "No space left on device" in capsys.readouterr().err
    assert [path.name for path in checkpoints(tmp_path / "broken")] == ["checkpoint_000001.h5"]
    assert run("broken", "--restart")[1]["restarted_from"] == 10
    assert_same_end(tmp_path / "unbroken", tmp_path / "broken")


def test_the_last_checkpoint_outlives_a_blow_up(run, capsys):
    run("a", "--set", "time.end=10")
    assert run("a", "--restart", "--set", "scheme.cfl=3")[0] == 1
    assert "has changed in scheme" in capsys.readouterr().err
    status, summary = run("a", "--restart")
    assert (status, summary["restarted_from"]) == (0, 10)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("background.theta=301", "differs in its background"),
        ("domain.cells=[6, 5]", "differs in its domain"),
        ("initial.perturbations.0.amplitude=1", "differs in its initial"),
        ("time.end=5", "past time.end"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused(run, tmp_path, capsys, change, message):
    run("a", "--set", "time.end=10")
    before = {path: path.read_bytes() for path in (tmp_path / "a").rglob("*.*") if path.name != "run.log"}
    assert run("a", "--restart", "--set", change)[0] == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in before} == before


def test_without_a_checkpoint_only_an_unfinished_run_begins_again(run, tmp_path, capsys):
    assert run("absent", "--restart") == (2, None)
    _, summary = run("a", "--set", "time.end=5", "--set", "checkpoint=null")
    assert run("a", "--restart")[0] == 2
    assert "no checkpoint" in capsys.readouterr().err
    (tmp_path / "a/summary.json").write_text(json.dumps(summary | {"status": "running"}))
    status, summary = run("a", "--restart")
    assert (status, summary["restarted_from"], summary["time"]) == (0, None, 40)
