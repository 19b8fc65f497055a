"""Radiative transfer beside nanodisort (CDISORT; GPL, so used only here), and the cost of derivatives."""

import importlib.util
import os
import tempfile
import time

from timing import best_seconds, report

# isort: split
import numpy as np
from mpi4py import MPI

from solvers.radiation import Columns, Solver
from solvers.radiation.phase import HenyeyGreenstein, Legendre

LAYERS, STREAMS, MOMENTS = 60, 16, 32
SUN_MU, GROUND = 0.6, 0.2
MU, PHI = np.array([-1, -0.5, -0.1, 0.1, 0.5, 1]), np.array([0.0, 60, 180])


def cloudy(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Optical depths from 0.001 to 10, albedos and asymmetries. Neighbours differ, which is the lanes' worst case.

    The absorption stays below an optical depth of 10, beneath which nanodisort returns zeros.
    """
    rng, shape = np.random.default_rng(0), (count, LAYERS)
    return 10 ** rng.uniform(-3, 1, shape), rng.uniform(0.9, 0.9999, shape), rng.uniform(0, 0.85, shape)


def peer(depth: np.ndarray, albedo: np.ndarray, moments: np.ndarray, radiances: bool):
    """A batch solver on one thread, loaded with its columns, which is left out of its time."""
    import nanodisort

    solver = nanodisort.BatchSolver(nthreads=1)
    solver.nstr, solver.nlyr, solver.nmom, solver.ntau = STREAMS, LAYERS, MOMENTS, LAYERS + 1
    solver.lamber, solver.quiet, solver.usrtau, solver.onlyfl = True, True, False, not radiances
    solver.usrang = solver.intensity_correction = solver.old_intensity_correction = radiances
    solver.umu0, solver.phi0, solver.accur = SUN_MU, 0.0, 0.0
    if radiances:
        solver.numu, solver.nphi = len(MU), len(PHI)
        solver.set_umu(MU)
        solver.set_phi(PHI)
    solver.allocate(len(depth))
    solver.set_dtauc(depth)
    solver.set_ssalb(albedo)
    solver.set_pmom(np.asfortranarray(moments.T))
    solver.set_fbeam(np.ones(len(depth)))
    solver.set_albedo(np.full(len(depth), GROUND))
    return solver


def compare(title: str, count: int, radiances: bool) -> None:
    depth, albedo, g = cloudy(count)
    orders = np.arange(MOMENTS + 1)
    moments = g[..., None] ** orders
    chi, solver = moments * (2 * orders + 1), Solver(STREAMS)

    def ours():
        columns = Columns(depth, albedo, Legendre(chi), sun_mu=SUN_MU, sun_flux=1, surface_albedo=GROUND)
        return solver.solve(columns, MU if radiances else (), PHI)

    result = ours()
    if importlib.util.find_spec("nanodisort") is None:
        report(f"{title} (columns a second)", count / best_seconds(ours)[0], note="install nanodisort to compare")
        return
    theirs = peer(depth, albedo, moments, radiances)
    our_time, their_time = best_seconds(ours, theirs.solve, rounds=3)
    note = f"{count / our_time:.0f} against {count / their_time:.0f} columns a second"
    report(f"{title}: speed over nanodisort's", their_time / our_time, at_least=3, note=note)
    found, wanted = result.flux_up, theirs.flup
    if radiances:  # downward, DISORT adds a correction for second scattering
        found, wanted = result.radiance[:, :, MU > 0], theirs.uu.swapaxes(1, 2)[:, :, MU > 0]
    difference = np.abs(found - wanted).max() / wanted.max()
    report("  largest difference, upward, over the largest value", difference, at_most=1e-7 if radiances else 1e-9)


def derivatives(title: str, streams: int, **light: float) -> None:
    depth, albedo, g = cloudy(256)
    solver, columns = Solver(streams), Columns(depth, albedo, HenyeyGreenstein(g), surface_albedo=GROUND, **light)
    works = (lambda: solver.solve(columns, 0.8, 40), lambda: solver.jacobian(columns, mu=0.8, phi=40))
    alone, with_derivatives = best_seconds(*works, rounds=3)
    note = f"{len(columns) / with_derivatives:.0f} columns a second"
    report(
        f"One {title} radiance, {streams} streams: all 183 derivatives, in solves", with_derivatives / alone, note=note
    )


with tempfile.TemporaryDirectory() as os.environ["ADERCAST_CACHE"]:
    for jacobian in (False, True):
        started = time.perf_counter()
        Solver(STREAMS).compile(MPI.COMM_SELF, jacobian=jacobian)
        report(f"Cold kernel build, {'derivatives' if jacobian else 'solution'} (s)", time.perf_counter() - started)
    compare(f"Fluxes, {LAYERS} layers, {STREAMS} streams", 512, radiances=False)
    compare("With 6 x 3 radiances on every level", 32, radiances=True)
    for count in (4, 8):
        derivatives("visible", count, sun_mu=SUN_MU, sun_flux=1)
        derivatives("infrared", count, planck=1, surface_planck=1.2)
