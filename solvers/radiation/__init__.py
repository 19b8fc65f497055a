"""Discrete-ordinate radiative transfer through batches of layered columns. docs/radiation.md shows how to use it."""

from solvers.radiation.columns import Columns
from solvers.radiation.planck import Band
from solvers.radiation.results import Jacobian, Radiation
from solvers.radiation.solver import Solver

__all__ = ["Band", "Columns", "Jacobian", "Radiation", "Solver"]
