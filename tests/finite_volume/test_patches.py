"""What finite volumes keep on an adaptive mesh, and how they fit the rest of the program."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from mpi4py import MPI

import amr
from framework.flow.model import FlowModel
from framework.storage.snapshot_reader import open_snapshot
from solvers.basis import Volumes
from solvers.errors import InputError
from solvers.stepping.transfer import regridded
from support.flows import scenario, simulate
from support.patches import BUBBLE

RUN = Path(__file__).parents[2] / "run_scenario.py"


def assert_tracers_in_bounds(solution):
    least, most = solution.extrema(solution.field("dye"))
    assert least >= 0 and most <= 1 + 1e-12
    assert solution.extrema(solution.field("uniform")) == pytest.approx((0.25, 0.25), abs=1e-12)


def test_regrids_keep_mass_energy_and_the_bounds_of_tracers():
    simulation, meshes, random = simulate(BUBBLE, end=0), set(), np.random.default_rng(0)
    for time in range(1, 15):
        simulation.advance_to(time)
        assert_tracers_in_bounds(solution := simulation.solution)
        marks = random.choice([amr.COARSEN, amr.REFINE], solution.forest.count, p=[0.95, 0.05])
        simulation.integrator.restart_from(solution := regridded(solution, marks))
        assert_tracers_in_bounds(solution)
        meshes.add(solution.forest.count)
    assert len(meshes) > 3
    names = simulation.model.equations.variables
    assert max(simulation.drift(names.index(name)) for name in ("density", "energy", "dye")) < 1e-12


def test_rest_stays_rest_across_coarse_fine_faces_and_regrids():
    calm = "initial.perturbations=[]", "amr.indicator=dye", "equations.viscosity=200"
    simulation = simulate(BUBBLE, *calm, "time.end=10")
    assert np.count_nonzero(simulation.cells_per_level) > 1
    assert simulation.cells_per_level != simulate(BUBBLE, *calm, end=0).cells_per_level
    assert np.abs(simulation.solution.state[..., :4]).max() == 0


def test_a_background_wind_carries_a_tracer():
    windy = "background.wind=100", "domain.boundaries.x=periodic", "domain.cells=[12, 3]", "amr.levels=0"
    solution = simulate(BUBBLE, *windy, "initial.perturbations=[]", "equations.viscosity=0", "time.end=2").solution
    dye = solution.field("dye")
    assert solution.integral(dye * solution.positions()[..., 0]) / solution.integral(dye) == pytest.approx(650, abs=5)
    assert_tracers_in_bounds(solution)


@pytest.mark.parametrize(("name", "factor"), [("vortex", 2), ("vortex", 3), ("vortex_3d", 2), ("vortex_3d", 3)])
def test_a_split_is_second_order_and_a_merge_undoes_it(name, factor):
    misfits, dim = [], 3 if name == "vortex_3d" else 2
    for cells in (6, 12) if dim == 2 else (2, 4):
        mesh = f"amr={{levels: 1, factor: {factor}, indicator: density}}", f"domain.cells={[cells] * dim}"
        model = FlowModel(scenario(name, "scheme={name: muscl_hancock, patch: 5}", *mesh))
        coarse = model.initial_solution(amr.Forest.uniform(model.domain, MPI.COMM_SELF))
        fine = regridded(coarse, np.full(coarse.forest.count, amr.REFINE))
        misfits.append(np.abs(fine.state - model.initial_solution(fine.forest).state).mean())
        merged = regridded(fine, np.full(fine.forest.count, amr.COARSEN))
        assert np.abs(merged.state - coarse.state).max() < 1e-13
    assert misfits[0] / misfits[1] > 3.4


def test_sampling_is_exact_on_a_plane_and_never_makes_a_negative():
    basis, points = Volumes(4), np.random.default_rng(0).random((200, 2))
    plane = np.tile(3 + basis.cell_nodes(2) @ [1, -2], (len(points), 1))
    assert basis.evaluate(plane, points) == pytest.approx(3 + points @ [1, -2])
    edge = np.tile(np.repeat([0.0, 1, 2, 3], 4), (len(points), 1))
    assert basis.evaluate(edge, points).min() == 0


def test_the_result_does_not_depend_on_the_rank_count(mpirun):
    mpirun(2, "-m", "mpi4py", Path(__file__).with_name("patches_on_ranks.py"))


def test_a_twin_is_corrected_stored_and_drawn(mpirun, tmp_path):
    stations = {"start": 50, "stop": 950, "step": 100}
    twin = {
        "seed": 1,
        "truth": {"initial": {"perturbations": []}},
        "networks": [{"type": "stations", "errors": {"theta": 0.001}, "x": stations, "z": stations}],
    }
    prior = {"theta": {"sigma": 0.1, "model": "gaussian", "length": 120}}
    analysis = {"method": "optimal_interpolation", "every": 5, "background_error": prior, "twin": twin}
    file, output = tmp_path / "twin.yaml", tmp_path / "out"
    file.write_text(yaml.safe_dump(BUBBLE | {"assimilation": analysis}))
    mpirun(1, RUN, file, "--output", output, "--set", "initial.perturbations.0.amplitude=0.5", "--set", "amr.levels=1")
    summary = json.loads((output / "summary.json").read_text())
    assert summary["twin"]["theta"]["analysis_rmse"] < 0.2 * summary["twin"]["theta"]["free_rmse"]
    assert summary["mass_drift"] < 1e-12 and (output / "pictures" / "overview.png").exists()
    with open_snapshot(min(output.glob("snapshots/*.vtkhdf"))) as start:
        found = start.sample(np.array([[500.0, 475], [625, 350]]), ["theta"])
    assert np.ravel(found) == pytest.approx(300.25, abs=0.005)


def test_the_name_alone_switches_the_scheme():
    assert scenario("colliding_bubbles", "scheme.name=muscl_hancock").scheme.build().basis.size == 8
    assert scenario("sod", "scheme.name=ader_dg").scheme.build().degree == 3


@pytest.mark.parametrize(
    ("name", "override", "complaint"),
    [
        ("sod", "scheme.patch=3", "scheme.patch"),
        ("sod", "scheme.limiter=van_alabda", "van_albada"),
        ("vortex_3d", "scheme={name: muscl_hancock, patch: 33}", "scheme.patch: .*at most 32"),
    ],
)
def test_a_bad_key_is_named(name, override, complaint):
    with pytest.raises(InputError, match=complaint):
        scenario(name, override)
