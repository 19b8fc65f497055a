"""Against CDISORT's results and published fluxes. The file of references states its conventions."""

import json

import numpy as np
import pytest

from solvers.radiation import Band, Columns, Solver
from solvers.radiation.phase import HenyeyGreenstein, Legendre


@pytest.fixture(scope="module")
def reference(data_dir):
    return json.loads((data_dir / "radiation/disort_reference.json").read_text())


def split_at(depths, outputs):
    """Layers cut at the output depths: the levels, the layer that each piece comes from, and each output's level."""
    edges = np.append(0, np.cumsum(depths))
    levels = np.union1d(edges, [tau for tau in outputs if np.abs(edges - tau).min() > 1e-12])
    parents = np.searchsorted(edges, (levels[1:] + levels[:-1]) / 2) - 1
    return edges, levels, parents, [np.abs(levels - tau).argmin() for tau in outputs]


def errors_of(case):
    """The largest errors of the fluxes and of the radiances, as shares of the largest value."""
    given, expected = case["inputs"], case["results"]
    edges, levels, parents, picked = split_at(given["dtau"], given["tau_out"])
    moments = np.array(given["moments"])[parents]
    thermal = given["thermal"] or {"level_planck": 0 * edges, "surface_planck": 0}
    columns = Columns(
        np.diff(levels),
        np.array(given["ssa"])[parents],
        Legendre(moments * (2 * np.arange(moments.shape[1]) + 1)),
        sun_mu=given["mu0"],
        sun_flux=given["beam_flux"],
        top_radiance=given["top_isotropic_radiance"],
        planck=np.interp(levels, edges, thermal["level_planck"]),
        surface_albedo=given["surface_albedo"],
        surface_planck=thermal["surface_planck"],
    )
    mu = np.array(expected["mu_nodes"] + expected["mu_user"])

    def solve(corrected, mu):
        solver = Solver(given["nstreams"], delta_m=case["delta_m"], single_scattering_correction=corrected)
        return solver.solve(columns, mu, given["phi_deg"])

    def error(found, wanted):
        return np.abs(found[0, picked] - wanted).max() / (np.abs(wanted).max() or 1)

    def radiances(suffix):
        return np.concatenate([expected[f"radiance_{where}{suffix}"] for where in ("nodes", "user")], axis=1)

    plain = solve(False, mu)
    fluxes = ("flux_direct", "flux_down_diffuse", "flux_up", "mean_radiance")
    radiance = error(plain.radiance, radiances(""))
    if "radiance_user_nt" in expected:  # the two reference codes agree on the corrected radiances only upward
        radiance = max(radiance, error(solve(True, mu[mu > 0]).radiance, radiances("_nt")[:, mu > 0]))
    return max(error(getattr(plain, name), expected[name]) for name in fluxes), radiance


@pytest.mark.parametrize("index", range(18))
def test_cases_of_disort(reference, index):
    case = reference["cases"][index]
    flux, radiance = errors_of(case)
    print(f"{case['name']}: fluxes {flux:.1e}, radiances {radiance:.1e}")
    conservative = max(case["inputs"]["ssa"]) == 1  # which DISORT replaces by a nearby albedo
    assert flux < (1e-6 if conservative else 1e-9)
    assert radiance < (1e-4 if conservative else 1e-7)


@pytest.mark.parametrize("index", range(7))
def test_published_fluxes(reference, index):
    case, tables = reference["published"]["fluxes"][index], reference["published"]["legendre_chi"]
    phase = Legendre(tables[case["phase"]]) if case["phase"] in tables else HenyeyGreenstein(0.75)
    _, levels, _, picked = split_at([case["dtau"]], case["tau_out"])
    columns = Columns(np.diff(levels), case["ssa"], phase, sun_mu=case["mu0"], sun_flux=case["beam_flux"])
    result = Solver(case["nstreams"]).solve(columns)
    found = np.append(result.flux_up[0, picked], result.flux_down_diffuse[0, picked])
    wanted = np.array(case["flux_up"] + case["flux_down_diffuse"])
    print(f"{case['name']}: {np.abs(found[wanted > 0] / wanted[wanted > 0] - 1).max():.1e}")
    np.testing.assert_allclose(found, wanted, rtol=1e-5, atol=1e-14)


def test_band_radiances_match_disort_to_its_older_constants(reference):
    thermal = [case["inputs"]["thermal"] for case in reference["cases"] if case["inputs"]["thermal"]]
    assert thermal
    for case in thermal:
        found = Band.from_wavenumbers(*case["band_cm1"]).planck(case["level_K"])
        np.testing.assert_allclose(found, case["level_planck"], rtol=3e-4)
