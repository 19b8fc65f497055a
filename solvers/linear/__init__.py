"""Distributed solves of symmetric positive definite systems, by PETSc or, where it is absent, by SciPy."""

from solvers.linear.matrix import KernelMatrix
from solvers.linear.solver import LinearSolver, LinearSystem, SolveResult

__all__ = ["KernelMatrix", "LinearSolver", "LinearSystem", "SolveResult"]
