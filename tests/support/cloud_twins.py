"""A twin with every type of observation, which starts with cloud and takes a few steps."""

from support.flows import HUMID_BOX

ERRORS = {
    "theta": {"sigma": 0.5, "length": [400, 300]},
    "total_water": {"sigma": "0.001 * exp(-z / 5000)", "length": 300, "correlated_with": {"theta": 0.3}},
    "wind": {"sigma": 0.5, "length": 400},
}
CHANNELS = {"visible": {}, "window": {"band": ["10.3 um", "11.3 um"], "vapour_absorption": 0.02}}
HEIGHTS = {"start": 200, "stop": 2800, "step": 200}
NETWORKS = [
    {"type": "stations", "errors": {"temperature": 0.1, "u": 0.1}, "x": [500, 1500, 2500], "z": [10]},
    {"type": "soundings", "errors": {"theta": 0.1, "vapour": 2e-4, "w": 0.1}, "x": [1100, 1700], "z": HEIGHTS},
    {"type": "occultations", "errors": {"refractivity": 1}, "x": [900, 1500], "z": HEIGHTS},
    {"type": "radiances", "errors": {"visible": 0.02, "window": 0.3}, "x": {"start": 300, "stop": 2700, "step": 400}},
]


def start(x, warmth, water):
    shape = {"shape": "cosine", "centre": [x, 1200], "radius": 900}
    return {"perturbations": [shape | {"amplitude": warmth}, shape | {"field": "total_water", "amplitude": water}]}


TWIN = {
    "kind": "flow",
    **HUMID_BOX,
    "initial": start(1700, 0.3, 0.002),
    "amr": {"levels": 1, "indicator": "cloud_water"},
    "time": {"end": 4},
    "output": {"pictures": False},
    "assimilation": {
        "times": [0, 2],
        "gradual": {"over": 2, "portions": 2},
        "background_error": ERRORS,
        "satellite": {"channels": CHANNELS, "layers": 15},
        "twin": {"truth": {"initial": start(1400, 1, 0.0035)}, "networks": NETWORKS, "save_observations": True},
    },
}
