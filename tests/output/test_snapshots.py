import json
import os

import h5py
import numpy as np
import pytest

from amr import Domain
from framework.storage.profile_table import tabulate
from framework.storage.series import INDEX, find_snapshot, readable_times, snapshot_files
from framework.storage.snapshot_reader import open_snapshot
from framework.storage.snapshots import SnapshotWriter
from solvers.basis import BASES
from solvers.errors import InputError
from support.known_fields import BOX, SQUARE, KnownSolution, Patch, cubic, random_points, refined_forest


def write(folder, solution=None, time=12.5):
    return SnapshotWriter(folder, "description: θ\n").write(solution or KnownSolution(refined_forest(SQUARE)), time)


@pytest.mark.parametrize("domain", [SQUARE, BOX], ids=["2d", "3d"])
def test_a_snapshot_gives_back_the_exact_state(tmp_path, domain):
    solution = KnownSolution(refined_forest(domain))
    points = random_points(domain, 500)
    with open_snapshot(write(tmp_path, solution)) as snapshot:
        assert (snapshot.time, snapshot.domain, snapshot.scenario_text) == (12.5, domain, "description: θ\n")
        assert snapshot.field_names == ("pressure", "dye")
        assert np.array_equal(snapshot.departure("dye", np.arange(len(snapshot.level))), solution.departure("dye"))
        pressure, dye = snapshot.sample(points, ["pressure", "dye"]).T
    np.testing.assert_allclose(pressure, solution.exact("pressure", points), rtol=2e-15)
    np.testing.assert_allclose(dye, solution.exact("dye", points), rtol=0, atol=1e-14)


@pytest.mark.parametrize("size", [4, 90])
def test_finite_volume_patches_are_sampled_as_constants(tmp_path, monkeypatch, size):
    monkeypatch.setitem(BASES, Patch.name, Patch)
    domain = Domain((0, 0), (1000, 1000), (2, 2), (False, False))
    points, width = random_points(domain, 600), 500 / size
    with open_snapshot(write(tmp_path, KnownSolution(refined_forest(domain), Patch(size)))) as snapshot:
        found = snapshot.sample(points, ["dye"])[:, 0]
    np.testing.assert_allclose(found, -3 * cubic((points // width + 0.5) * width), rtol=0, atol=1e-13)


def test_background_tables_follow_smooth_kinked_and_constant_profiles():
    rng = np.random.default_rng(2)
    z, levels, wind = np.linspace(0, 30000, 200001), np.sort(rng.uniform(0, 30000, 150)), rng.uniform(5, 30, 150)
    density = tabulate(lambda z: np.exp(-z / 8000), 0, 30000)
    np.testing.assert_allclose(density(z), np.exp(-z / 8000), rtol=1e-14)
    sounding, z = tabulate(lambda z: np.interp(z, levels, wind), 0, 30000), np.append(z, levels)
    np.testing.assert_allclose(sounding(z), np.interp(z, levels, wind), rtol=1e-6)
    assert (tabulate(lambda z: np.full_like(z, 300.0), 0, 30000)(z) == 300).all()


@pytest.mark.parametrize("damage", ["cut", "zeroed", "empty", "dataset"])
def test_a_damaged_file_is_an_error(tmp_path, damage):
    path = write(tmp_path)
    size = path.stat().st_size
    if damage == "dataset":
        with h5py.File(path, "r+") as file:
            del file["adercast/departure/dye"]
    else:
        os.truncate(path, 0 if damage == "empty" else size - 10000)
    if damage == "zeroed":
        os.truncate(path, size)
    with pytest.raises(InputError, match=f"{path.name} is incomplete"), open_snapshot(path) as snapshot:
        snapshot.sample(random_points(SQUARE, 3), ["dye"])


def test_a_newer_format_is_refused(tmp_path):
    path = write(tmp_path)
    with h5py.File(path, "r+") as file:
        file["adercast"].attrs["format_version"] = 2
    with pytest.raises(InputError, match="newer format"), open_snapshot(path):
        pass


def test_a_restarted_run_carries_on_the_series(tmp_path):
    for time in (0, 10, 20, 30, 10, 15):
        write(tmp_path, time=time)
    files = snapshot_files(tmp_path)
    assert list(readable_times(files).values()) == [0, 10, 15]
    index = json.loads((tmp_path / INDEX).read_text())["files"]
    assert index == [{"name": path.name, "time": time} for path, time in zip(files, (0, 10, 15), strict=True)]
    assert len(list(tmp_path.iterdir())) == 4


def test_a_lost_last_snapshot_is_not_replaced_by_an_earlier_one(tmp_path):
    first = write(tmp_path, time=0)
    write(tmp_path, time=10).unlink()
    with pytest.raises(InputError, match="last snapshot.*is missing"):
        find_snapshot(tmp_path)
    assert find_snapshot(tmp_path, 0) == first


@pytest.mark.parametrize("domain", [SQUARE, BOX], ids=["2d", "3d"])
def test_vtk_reads_the_grid_the_fields_and_the_time(tmp_path, domain):
    reader = pytest.importorskip("vtkmodules.vtkIOHDF", reason="the vtk package is not installed").vtkHDFReader()
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

    solution = KnownSolution(refined_forest(domain))
    reader.SetFileName(str(write(tmp_path, solution)))
    sizes = vtkCellSizeFilter()
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    grid = sizes.GetOutput()
    if grid.IsA("vtkPartitionedDataSet"):
        grid = grid.GetPartition(0)
    points = vtk_to_numpy(grid.GetPoints().GetData())[:, [0, 2] if domain.dim == 2 else [0, 1, 2]]
    for name in solution.field_names:
        found = vtk_to_numpy(grid.GetPointData().GetArray(name))
        np.testing.assert_allclose(found, solution.exact(name, points), rtol=1e-14, atol=1e-14)
    volume = vtk_to_numpy(grid.GetCellData().GetArray("Area" if domain.dim == 2 else "Volume"))
    level, forest = vtk_to_numpy(grid.GetCellData().GetArray("level")), solution.forest
    assert volume.min() > 0
    np.testing.assert_allclose(np.bincount(level, volume), np.bincount(forest.level, forest.volume))
    assert grid.GetFieldData().GetArray("TimeValue").GetValue(0) == 12.5
