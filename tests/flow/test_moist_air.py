"""Moist thermodynamics against a root finder, and water that is conserved and never negative."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq

from framework.flow.model import FlowModel
from framework.readers.sounding import read_sounding
from solvers.errors import InputError
from support.flows import HUMID_BOX, largest_speed, scenario, simulate

R_DRY, R_VAPOUR, CV_DRY, CV_VAPOUR, C_LIQUID = 287.058, 287.058 / 0.622, 287.058 / 0.4, 1885 - 287.058 / 0.622, 4186
CUMULUS = {
    **HUMID_BOX,
    "initial": {"perturbations": [{"shape": "cosine", "amplitude": 3, "centre": [1500, 800], "radius": 700}]},
    "amr": {"levels": 1, "indicator": "cloud_water", "boxes": [{"lower": [1000, 0], "upper": [1400, 900]}]},
    "time": {"end": 0},
}
SCHEMES = ["scheme.name=ader_dg", "scheme={name: muscl_hancock, patch: 4, flux: hllc}"]


def saturation_pressure(temperature):
    """The integral of Clausius-Clapeyron with a latent heat linear in temperature."""
    slope = 1885 - C_LIQUID
    exponent = (2.5e6 - slope * 273.15) / R_VAPOUR * (1 / 273.15 - 1 / temperature)
    return 611.2 * (temperature / 273.15) ** (slope / R_VAPOUR) * np.exp(exponent)


def adjusted(density, water, energy):
    """Temperature and vapour density from the densities of air, water and internal energy."""

    def vapour(temperature):
        return min(water, saturation_pressure(temperature) / (R_VAPOUR * temperature))

    def excess(temperature):
        latent = 2.5e6 + (1885 - C_LIQUID) * (temperature - 273.15) - R_VAPOUR * temperature
        return ((density - water) * CV_DRY + water * C_LIQUID) * temperature + latent * vapour(temperature) - energy

    temperature = brentq(excess, 150, 350, xtol=1e-12)
    return temperature, vapour(temperature)


@pytest.fixture(scope="module")
def stirred():
    """Far from the background, and cloudy in places."""
    solution, random = simulate(CUMULUS).solution, np.random.default_rng(0)
    sizes = {"theta": 8, "vapour": 0.004, "u": 10, "pressure": 500}
    return solution.incremented({name: random.uniform(-a, a, solution.state.shape[:2]) for name, a in sizes.items()})


def test_saturation_adjustment_matches_a_root_finder(stirred):
    equations = stirred.equations
    totals = stirred.state + stirred.evaluate(equations.background_state())
    density, *momentum, energy, water = totals.reshape(-1, 5).T
    internal = (
        energy
        - np.sum(np.square(momentum), axis=0) / (2 * density)
        - density * 9.81 * stirred.positions()[..., 1].ravel()
    )
    temperature, vapour = np.transpose([adjusted(*point) for point in zip(density, water, internal, strict=True)])
    assert 0.2 < np.mean(vapour < water) < 0.8
    pressure = ((density - water) * R_DRY + vapour * R_VAPOUR) * temperature
    np.testing.assert_allclose(stirred.field("temperature").ravel(), temperature, atol=1e-4)
    np.testing.assert_allclose(stirred.field("pressure").ravel(), pressure, rtol=1e-6)
    np.testing.assert_allclose(stirred.field("cloud_water").ravel(), (water - vapour) / density, atol=1e-7)
    humidity = vapour * R_VAPOUR * temperature / saturation_pressure(temperature)
    np.testing.assert_allclose(stirred.field("relative_humidity").ravel(), humidity, atol=1e-5)
    assert saturation_pressure(293.15) == pytest.approx(2339, rel=2e-3)  # the steam tables


@pytest.mark.parametrize(("name", "change"), [("theta", 1), ("total_water", 1e-3), ("u", 2), ("buoyancy", 0.03)])
def test_an_increment_changes_its_field_and_keeps_the_others(stirred, name, change):
    changed = stirred.incremented({name: np.full(stirred.state.shape[:2], change)})
    np.testing.assert_allclose(changed.field(name) - stirred.field(name), change, rtol=1e-4)
    np.testing.assert_allclose(changed.field("pressure"), stirred.field("pressure"), atol=0.05)
    if name != "total_water":
        np.testing.assert_allclose(changed.field("total_water"), stirred.field("total_water"), atol=1e-15)


@pytest.mark.parametrize("source", [CUMULUS, "moist_bubble"])
def test_the_background_carries_its_own_weight(source):
    background, z = FlowModel(scenario(source)).equations.background, np.linspace(0, 3000, 3001)
    weight = 9.81 * cumulative_trapezoid(background.density(z), z, initial=0)
    np.testing.assert_allclose(background.pressure(z), 1e5 - weight, atol=1e-3)


def test_a_sounding_gives_its_humidity(data_dir, shared_scenarios):
    thermal = scenario(str(shared_scenarios / "sounding_thermal.yaml"), "equations.moist=true")
    background, ascent = FlowModel(thermal).equations.background, read_sounding(thermal.background.file)
    z = ascent.height - ascent.height[0]
    low = (z < thermal.domain.upper[-1]) & np.isfinite(ascent.specific_humidity)
    assert low.sum() > 3
    np.testing.assert_allclose(background.total_water(z[low]), ascent.specific_humidity[low], rtol=1e-9)
    np.testing.assert_allclose(background.pressure(z[low]), ascent.pressure[low], rtol=1e-3)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_moist_air_stays_at_rest(scheme):
    assert largest_speed(simulate(CUMULUS, scheme, "initial.perturbations=[]", end=20).solution) < 1e-10


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_thermal_makes_a_cloud_that_the_mesh_follows(scheme):
    simulation = simulate(CUMULUS, scheme)
    assert simulation.solution.field("cloud_water").max() == 0
    simulation.advance_to(240)
    solution = simulation.solution
    cloud = solution.field("cloud_water").max(axis=1)
    assert cloud.max() > 1e-4
    assert (solution.forest.level[cloud > cloud.max() / 2] == 1).all()
    assert max(simulation.drift(index) for index in (0, 3, 4)) < 1e-13


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_sharp_patch_of_water_in_dry_air_never_goes_negative(scheme):
    patch = {
        "shape": "gaussian",
        "field": "vapour",
        "amplitude": 0.005,
        "centre": [1400, 900],
        "radius": 400,
        "width": 1,
    }
    case = CUMULUS | {"initial": {"perturbations": [patch, *CUMULUS["initial"]["perturbations"]]}}
    simulation = simulate(case, scheme, "background.relative_humidity=0", "amr.indicator=vapour")
    meshes = set()
    for time in range(20, 201, 20):
        simulation.advance_to(time)
        meshes.add(tuple(simulation.cells_per_level))
        assert simulation.solution.field("total_water").min() >= 0
    assert len(meshes) > 1
    assert simulation.drift(simulation.model.equations.water) < 1e-12


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("background.relative_humidity=90", "a share, not per cent"),
        ("equations.moist=false", "needs equations.moist"),
        ("background.total_water=0.01", "either this or relative_humidity"),
    ],
)
def test_mistakes_in_the_humidity_are_named(change, message):
    with pytest.raises(InputError, match=message):
        scenario(CUMULUS, change)
