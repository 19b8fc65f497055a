"""Time to the answer against PyFR: a Taylor-Green vortex at Mach 0.1, on the same mesh and degree, on one core.

Arguments pick cases by their number, from 1 to 4.
"""

import math
import runpy
import shutil
import sys

from flows import seconds_per_step, simulation
from timing import TOOLS, report

# degree, axes, cells along each, PyFR's timed steps, the speed-up to reach.
# PyFR's start-up is subtracted, so its steps must take much longer than that varies.
CASES = ((3, 2, 64, 600, 2), (5, 2, 48, 600, 1.5), (3, 3, 16, 80, 3), (5, 3, 10, 400, 3))
END = 0.1  # of the runs that measure the error: sound travels one radian


def vortex(degree: int, dim: int, cells: int, time_order: int | None, layers: int | None = None):
    """In 3D the flow does not vary along y, so fewer `layers` of cells give the same error."""
    counts = [cells, layers or cells, cells] if dim == 3 else [cells, cells]
    domain = {
        "lower": [0] * dim,
        "upper": [2 * math.pi * count / cells for count in counts],
        "cells": counts,
        "boundaries": dict.fromkeys("xyz" if dim == 3 else "xz", "periodic"),
    }
    fields = {"density": 1, "u": "sin(x)*cos(z)", "w": "-cos(x)*sin(z)", "pressure": "100/1.4 + (cos(2*x)+cos(2*z))/4"}
    return simulation(
        {
            "equations": {"viscosity": 0.001, "prandtl": 0.7},
            "domain": domain,
            "initial": {"fields": fields},
            "scheme": {"degree": degree, "time_order": time_order},
            "time": {"end": END},
        }
    )


def velocity_error(degree: int, dim: int, cells: int, time_order: int, reference) -> float:
    run = vortex(degree, dim, cells, time_order, layers=1)
    run.advance_to(END)
    solution = run.solution.resampled(reference.basis)
    return math.sqrt(reference.mean(sum((solution.field(name) - reference.field(name)) ** 2 for name in "uw")))


def lowest_order_as_accurate(degree: int, dim: int, cells: int) -> tuple[int, float]:
    """The lowest order in time whose error is within 10% of the full order's, and that ratio."""
    finer = vortex(degree + 1, dim, cells, None, layers=1)
    finer.advance_to(END)
    full = velocity_error(degree, dim, cells, degree + 1, finer.solution)
    for order in range(3, degree + 1):
        if (ratio := velocity_error(degree, dim, cells, order, finer.solution) / full) <= 1.1:
            return order, ratio
    return degree + 1, 1.0


def seconds_per_simulated_second(degree: int, dim: int, cells: int, time_order: int) -> float:
    run = vortex(degree, dim, cells, time_order)
    return seconds_per_step(run, 32, rounds=3) / run.integrator.longest_step


pyfr = None
if shutil.which("pyfr") and (TOOLS / "pyfr_baseline.py").exists():
    pyfr = runpy.run_path(str(TOOLS / "pyfr_baseline.py"))["seconds_per_simulated_second"]
else:
    print(f"No comparison with PyFR: it needs `pyfr` on PATH, its libxsmm, and pyfr_baseline.py in {TOOLS}.")
for degree, dim, cells, steps, target in [CASES[int(number) - 1] for number in sys.argv[1:]] or CASES:
    order, excess = lowest_order_as_accurate(degree, dim, cells)
    theirs = pyfr(degree, dim, cells, steps) if pyfr else None
    for time_order in sorted({order, degree + 1}):
        ours = seconds_per_simulated_second(degree, dim, cells, time_order)
        case = f"degree {degree}, {cells}^{dim} cells, time_order {time_order}"
        note = f"error {excess:.3f} of the full order's" if time_order <= degree else "full order"
        if theirs is None:
            report(f"CPU seconds per simulated second, {case}", ours, note=note)
        else:
            least = target if time_order == order else -math.inf
            report(f"Speed over PyFR, {case}", theirs / ours, least, note=f"{ours:.2f} against {theirs:.2f} s; {note}")
