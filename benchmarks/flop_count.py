"""The arithmetic in an ADER-DG step, and the most that a core can do."""

import ctypes

import sympy
from timing import best_seconds

# isort: split
from mpi4py import MPI

from framework.flow.simulation import Simulation
from solvers.aderdg.tableaus import tableau
from solvers.equations.riemann import rusanov
from solvers.kernels.compiler import load_library, toolchain
from solvers.kernels.templates import render

CHAINS = 12  # independent sums: enough to fill the pipelines, and few enough for the registers
SUMS = [f"sum{index}" for index in range(CHAINS)]  # not an array, which the compiler would keep in memory
FMA_LOOP = f"""
double spin(int64_t count, double number) {{
  const vec factor = splat(number);
  vec {", ".join(f"{name} = splat({index})" for index, name in enumerate(SUMS))};
  while (count--) {", ".join(f"{name} = {name} * factor + factor" for name in SUMS)};
  const vec total = {" + ".join(SUMS)};
  LOOP(lane, LANES) number += total[lane];
  return number;
}}
"""


def peak_flops() -> float:
    spin, count = load_library(render("kernels/vector.h.j2") + FMA_LOOP, MPI.COMM_SELF).spin, 10**7
    spin.argtypes, spin.restype = (ctypes.c_int64, ctypes.c_double), ctypes.c_double
    return 2 * CHAINS * toolchain().lanes * count / best_seconds(lambda: spin(count, 0.5))[0]


def flops_per_node_step(run: Simulation) -> float:
    """From the formulas and the line operators. It leaves out the symmetric face term, so it is a little low."""
    equations, nodes, rule = run.model.equations, run.model.scheme.basis.size, tableau(run.model.scheme.time_order)
    q, dim, stages = equations.symbols(), equations.dim, len(rule.weights)
    diffused = equations.diffused(q)
    gradient = sympy.symarray("gradient", (dim, len(diffused))).tolist()
    parts = [zip(equations.flux(q, d), equations.diffusive_flux(q, gradient, d), strict=True) for d in range(dim)]
    pointwise = _operations(diffused) + _operations([a + b for part in parts for a, b in part])
    slope = nodes + 2  # per node of a line, with mirrored nodes folded
    predictor = stages * (pointwise + dim * len(diffused) * slope) + (stages - 1) * len(q) * (dim * (slope + 1) + 2)
    averages = (2 * (rule.weights != 0).sum() - 1) * len(q) * (dim + 1)
    integrals = dim * len(q) * (slope + 1 + 2 * 3 + 9)  # volume, both traces, and the lift of both faces
    faces = dim / nodes * (_operations(rusanov(equations, q, equations.symbols("other"), 0)) + 6 * len(q))
    return predictor + averages + integrals + faces


def _operations(expressions: list) -> int:
    shared, reduced = sympy.cse(list(expressions), order="none")
    return sympy.count_ops([*(value for _, value in shared), *reduced])
