"""A small adaptive flow to break off, and the comparison with its unbroken run."""

import h5py
import numpy as np
import pytest

from framework.storage.series import find_snapshot

BUBBLE = {
    "kind": "flow",
    "equations": {"viscosity": 0.1},
    "domain": {
        "lower": [0, 0],
        "upper": [5000, 5000],
        "cells": [5, 5],
        "boundaries": {"x": "slip_wall", "z": "slip_wall"},
    },
    "background": {"type": "isentropic"},
    "initial": {"perturbations": [{"shape": "cosine", "amplitude": 25, "centre": [2250, 1750], "radius": 1250}]},
    "amr": {"levels": 1, "factor": 3, "indicator": "theta"},
    "time": {"end": 40},
    "output": {"every": 10, "pictures": False, "series": {"max_w": {"max": "w"}}, "probes": {"a, b": [2500, 2000]}},
    "checkpoint": {"every": 10},
}


def assert_same_end(first, second, tolerance=1e-12):
    """The last snapshots of two runs have the same mesh and fields."""
    with h5py.File(find_snapshot(first)) as one, h5py.File(find_snapshot(second)) as other:
        assert one["adercast"].attrs["time"] == pytest.approx(other["adercast"].attrs["time"])
        np.testing.assert_array_equal(one["adercast/index"], other["adercast/index"])
        for name, values in one["adercast/departure"].items():
            assert np.abs(values).max() > 0
            assert np.abs(values[:] - other["adercast/departure"][name][:]).max() <= tolerance * np.abs(values).max()
