"""A violent bubble with tracers on finite volumes. The tests that use it share one compiled kernel."""

BUBBLE = {
    "extends": "cosine_bubble",
    "equations": {"viscosity": 5, "tracers": ["dye", "uniform"]},
    "domain": {"cells": [3, 3]},
    "initial": {
        "fields": {"dye": "where(abs(x - 450) < 160, where(abs(z - 330) < 110, 1, 0), 0)", "uniform": 0.25},
        "perturbations": [{"shape": "cosine", "field": "theta", "amplitude": 60, "centre": [500, 350], "radius": 250}],
    },
    "scheme": {"name": "muscl_hancock", "patch": 4},
    "amr": {"levels": 2, "refine": 0.5, "coarsen": 0.3, "every": 2, "buffer": 0},
    "time": {"end": 10},
    "output": {"every": 10},
}
