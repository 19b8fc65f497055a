"""Marks for refinement and coarsening, from the statistics of an indicator over all ranks."""

import math

import numpy as np
from mpi4py import MPI

from amr.arrays import Array, Integers

REFINE, KEEP, COARSEN = 1, 0, -1

# A value must pass a threshold by this share of the indicator's scale. Round-off, which changes with the rank
# count, then decides nothing for cells that symmetry puts right on the threshold, or for a uniform indicator.
TIE_MARGIN = 1e-9
# A value below this share of the mean is flat. Sharp features make the deviation so large that the coarsening
# threshold turns negative, and their wake would stay refined.
FLAT_SHARE = 0.3

Moments = tuple[float, float, float]  # total weight, mean, weighted sum of squared deviations


def mean_and_deviation(values: Array, weights: Array, comm: MPI.Intracomm) -> tuple[float, float]:
    """Weighted mean and standard deviation of `values` (n,) over all ranks, the same on each. Collective."""
    weight = float(weights.sum())
    mean = float((weights * values).sum()) / weight if weight else 0.0
    weight, mean, squares = comm.allreduce((weight, mean, float((weights * (values - mean) ** 2).sum())), op=_pooled)
    return mean, math.sqrt(squares / weight) if weight else 0.0


def mark_outliers(
    values: Array, weights: Array, refine: float, coarsen: float, comm: MPI.Intracomm, noise: float = 0.0
) -> Integers:
    """Marks (n,) for a non-negative indicator `values` (n,). Collective.

    REFINE above mean + refine * deviation, and COARSEN below mean + coarsen * deviation. Flat cells, those up to
    `noise` or far below the mean, are marked COARSEN whatever the thresholds.
    """
    mean, deviation = mean_and_deviation(values, weights, comm)
    margin = TIE_MARGIN * (abs(mean) + deviation)
    marks = np.full(len(values), KEEP, dtype=np.int64)
    marks[values < mean + coarsen * deviation - margin] = COARSEN
    marks[values > mean + refine * deviation + margin] = REFINE
    marks[(values <= noise) | (values < FLAT_SHARE * mean - margin)] = COARSEN
    return marks


def _pooled(first: Moments, second: Moments) -> Moments:
    """The moments of two samples together (Chan, Golub and LeVeque 1979)."""
    weight = first[0] + second[0]
    if not weight:
        return first
    shift, share = second[1] - first[1], second[0] / weight
    return weight, first[1] + shift * share, first[2] + second[2] + shift * shift * first[0] * share
