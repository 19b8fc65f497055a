"""A discretisation of a problem, compiled."""

import ctypes
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

import amr
from solvers.basis import Basis, GaussLegendre
from solvers.equations.problem import Problem
from solvers.kernels.compiler import load_library, toolchain
from solvers.kernels.templates import render
from solvers.parallel import on_root
from solvers.stepping.functions import Definition, pointwise_code
from solvers.stepping.marcher import MESH_MEMBERS, Kernels, Marcher
from solvers.stepping.tables import FaceKind


@dataclass(frozen=True)
class StepLimits:
    """A step is stable while dt * sum over axes of (speed / (wave * h) + diffusivity / (diffusion * h^2)) <= 1.

    h is the size of a cell of the forest.
    """

    wave: float
    diffusion: float


class Scheme(ABC):
    """A scheme supplies its basis, its limits, and a C template that defines `predict` and `correct`."""

    template: str
    basis: Basis
    limits: StepLimits
    time_order: int
    default_cfl: float = 0.9

    @abstractmethod
    def template_values(self, diffusive: bool) -> dict[str, object]:
        """What its template needs."""

    def require_dimension(self, dim: int) -> None:  # noqa: B027
        """Raise InputError if its settings do not suit that many axes."""

    def trace_rows(self, variables: int, diffused: int) -> int:
        """How many values for each variable a cell gives to each node of a face."""
        return 2

    def definitions(self, problem: Problem) -> dict[str, Definition]:
        """Pointwise functions that its template needs besides the common ones."""
        return {}

    def problem_values(self, problem: Problem) -> dict[str, object]:
        """What else its template needs to know of the problem."""
        return {}

    def marcher(self, kernels: Kernels, forest: amr.Forest) -> Marcher:
        """Collective."""
        return Marcher(kernels, forest)

    def compile(self, problem: Problem, factor: int, comm: MPI.Comm) -> Kernels:
        """Collective. `factor` is the forest's."""
        equations = problem.equations
        self.require_dimension(equations.dim)
        lanes = on_root(comm, lambda: toolchain().lanes)
        code = pointwise_code(problem, self.definitions(problem))
        rows = self.trace_rows(len(equations.variables), code.diffused_count)
        slot_doubles = rows * len(equations.variables) * self.basis.size ** (equations.dim - 1) + len(code.non_negative)
        slot_width = -(-slot_doubles // lanes) * lanes
        values = {
            "dim": equations.dim,
            "variables": len(equations.variables),
            "profiles": len(equations.profiles),
            "boundaries": sorted(problem.boundaries),
            "code": code,
            "basis": self.basis,
            "limits": self.limits,
            "time_rule": GaussLegendre((self.time_order + 1) // 2),
            "factor": factor,
            "slot_width": slot_width,
            "trace_rows": rows,
            "mesh_members": MESH_MEMBERS,
            "kinds": FaceKind,
            **self.problem_values(problem),
            **self.template_values(code.diffused_count > 0),
        }
        library: ctypes.CDLL = load_library(render(self.template, **values) if comm.rank == 0 else "", comm)
        constants = np.array(comm.bcast(code.constants), dtype=float)
        profiles = tuple(equations.profiles.values())
        return Kernels(library, constants, lanes, slot_width, len(equations.variables), self.basis, profiles)
