"""The kernel cache, and the printer against NumPy."""

import ctypes
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from mpi4py import MPI

from framework.scenario.formula import parse_formula
from solvers.equations.base import X, Z
from solvers.equations.pointwise import evaluate_at
from solvers.kernels.compiler import load_library, toolchain
from solvers.kernels.lanes import aligned_zeros
from solvers.kernels.printer import VectorPrinter
from solvers.kernels.templates import render

ANSWER = """
from mpi4py import MPI
from solvers.kernels.compiler import load_library
assert load_library("int answer(void) { return 42; }", MPI.COMM_WORLD).answer() == 42
"""
FORMULAS = [
    "x - 0.3 * z / (1 + x^2) - x^-2 + z^1.5 - 1 / sqrt(z)",
    "sin(x) * exp(-z) + atan2(x, z) + z^0.37 + erf(x) + floor(3 * x)",
    "where(x < 0 and not z > 1, abs(x), max(x, z, 0.7)) + min(x, 2 * z) + sign(x)",
    "where(x > 0 or z < 1, 1, 2) + (x < 0)",
]


def test_two_jobs_share_a_cold_cache(mpirun, tmp_path):
    with ThreadPoolExecutor() as pool:
        for job in [pool.submit(mpirun, 3, "-c", ANSWER, env={"ADERCAST_CACHE": str(tmp_path)}) for _ in range(2)]:
            job.result()
    assert sorted(path.suffix for path in (tmp_path / "kernels").iterdir()) == [".c", ".so"]


def test_a_cache_that_cannot_be_written_is_no_obstacle(mpirun, tmp_path):
    (tmp_path / "file").touch()
    mpirun(2, "-c", ANSWER, env={"ADERCAST_CACHE": str(tmp_path / "file" / "below")})


def test_a_missing_compiler_is_named_on_every_rank(mpirun):
    done = mpirun(2, "-c", ANSWER, env={"CC": "no-such-cc"}, check=False)
    assert done.returncode and "Install GCC or Clang" in done.stderr


@pytest.mark.parametrize("text", FORMULAS)
def test_printed_formulas_agree_with_numpy(text):
    expression, printer = parse_formula(text, {"x": X, "z": Z}), VectorPrinter()
    source = render("kernels/vector.h.j2") + printer.function("formula", {"at": (X, Z)}, [expression])
    source += "void call(const double *k, const vec *at, vec *out) { formula(k, at, out); }"
    at, out = aligned_zeros(2, toolchain().lanes), aligned_zeros(toolchain().lanes)
    at[:] = np.linspace([-1.3, 0.2], [1.1, 1.9], toolchain().lanes).T
    arrays = np.array(printer.constants, dtype=float), at, out
    load_library(source, MPI.COMM_SELF).call(*(ctypes.c_void_p(array.ctypes.data) for array in arrays))
    assert out == pytest.approx(evaluate_at(expression, {X: at[0], Z: at[1]}), rel=1e-14)
