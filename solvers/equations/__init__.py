"""Equation sets, backgrounds, boundaries and Riemann solvers in SymPy, each written once for 2D and 3D."""
