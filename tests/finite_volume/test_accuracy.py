"""MUSCL-Hancock against exact solutions."""

import math

import numpy as np
import pytest

from framework.flow.convergence import errors
from support.flows import simulate

MUSCL = "scheme.name=muscl_hancock"


def final_errors(name, cells, *overrides):
    simulation = simulate(name, MUSCL, f"domain.cells={cells}", *overrides)
    return {field: error["l2"] for field, error in errors(simulation.solution, simulation.model.exact).items()}


def lowest_order(name, cells, *overrides):
    coarse, fine = (final_errors(name, [times * count for count in cells], *overrides) for times in (1, 2))
    return min(math.log2(coarse[field] / fine[field]) for field in ("density", "velocity", "pressure"))


@pytest.mark.parametrize("name", ["vortex", "vortex_refined"])
def test_smooth_flow_is_second_order(name):
    assert lowest_order(name, [8, 8]) >= 1.8


def test_smooth_flow_is_second_order_in_3d_across_coarse_fine_faces():
    assert lowest_order("vortex_3d_refined", [4, 4, 4], "scheme.patch=4") >= 1.8


def test_viscous_terms_are_second_order_across_coarse_fine_faces():
    box = "amr={levels: 1, boxes: [{lower: [2.5, 2.5], upper: [7.5, 7.5]}]}"
    assert lowest_order("manufactured", [4, 4], box) >= 1.8


@pytest.mark.parametrize("limiter", ["van_albada", "minmod"])
def test_sods_tube_converges_without_oscillations(limiter):
    misfits = []
    for cells in (6, 24):
        simulation = simulate("sod", f"domain.cells=[{cells}, 1]", f"scheme.limiter={limiter}")
        solution = simulation.solution
        density, exact = solution.field("density"), solution.evaluate([simulation.model.exact["density"]])[..., 0]
        misfits.append(solution.mean(np.abs(density - exact)))
        assert solution.extrema(density) == pytest.approx((0.125, 1), abs=1e-3)
    assert misfits[1] < 0.004 and math.log(misfits[0] / misfits[1], 4) > 0.7


def test_a_near_vacuum_stays_physical():
    """Einfeldt's two rarefactions, which second-order states alone do not survive."""
    apart = "initial.fields={density: 1, pressure: 0.4, u: 'where(x < 0.5, -3.5, 3.5)'}"
    solution = simulate("sod", apart, "time.end=0.1").solution
    assert 0 < solution.extrema(solution.field("density"))[0] < 0.01
