"""Radiation scenarios, run as a user runs them."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from framework.cli import main
from solvers.radiation import Band, Columns, Solver
from solvers.radiation.phase import HenyeyGreenstein

PLAIN = "kind: radiation\nstreams: 8\noutput: {pictures: false}\n"
FROM_FILE = PLAIN + (
    "columns: {file: columns.nc}\nsun: {flux: 10}\nthermal: {wavelengths: [3.5 um, 4 um]}\n"
    "radiance: {mu: [1, -0.5], phi: [0, 90]}\njacobians: {of: [radiance, flux_up], levels: [0, -1]}\n"
)
SLAB = PLAIN + "sun: {mu: 0.5, flux: 1}\nlayers:\n  - {optical_depth: 1, single_scattering_albedo: 0.9, phase: %s}\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(text):
    Path("case.yaml").write_text(text)
    return main(["run", "case.yaml", "--output", "out", "--overwrite"])


def results():
    return xr.load_dataset("out/radiation.nc", engine="netcdf4")


def stored_columns(count):
    rng, layers, levels = np.random.default_rng(0), ("column", "layer"), ("column", "level")
    return xr.Dataset(
        {
            "optical_depth": (layers, rng.uniform(0, 3, (count, 3))),
            "single_scattering_albedo": (layers, rng.uniform(0, 1, (count, 3))),
            "asymmetry": (layers, rng.uniform(0, 0.9, (count, 3))),
            "temperature": (levels, rng.uniform(220, 290, (count, 4))),
            "pressure": ("level", [100, 400, 800, 1000], {"units": "hPa"}),
            "sun_zenith": ("column", rng.uniform(0, 110, count)),
            "surface_albedo": ("column", rng.uniform(0, 1, count)),
        }
    )


def assert_solves(stored):
    band, given = Band(3.5e-6, 4e-6), {name: variable.values for name, variable in stored.items()}
    columns = Columns(
        given["optical_depth"],
        given["single_scattering_albedo"],
        HenyeyGreenstein(given["asymmetry"]),
        sun_mu=np.cos(np.radians(given["sun_zenith"])),
        sun_flux=10,
        planck=band.planck(given["temperature"]),
        surface_albedo=given["surface_albedo"],
        surface_planck=band.planck(given["temperature"][:, -1]),
    )
    found, wanted = results(), Solver(8).solve(columns, [1, -0.5], [0, 90])
    slopes = Solver(8).jacobian(columns, levels=[0, 3], mu=[1, -0.5], phi=[0, 90])
    heating = 9.80665 / 1004.703 * wanted.absorbed / [3e4, 4e4, 2e4]
    for values, expected in [
        (found.radiance, wanted.radiance),
        (band.planck(found.brightness_temperature[:, 0, 0]), wanted.radiance[:, 0, 0]),
        (found.heating_rate, heating),
        (found.d_radiance_d_optical_depth, slopes.optical_depth),
    ]:
        np.testing.assert_allclose(values, expected, rtol=1e-9, atol=1e-14)
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["columns"] == len(columns)
    assert summary["absorbed"] == pytest.approx(wanted.absorbed.sum(axis=1).mean())


@pytest.mark.parametrize(("name", "pictures"), [("cloud_layer", 0), ("infrared_cloud", 3)])
def test_the_gallery_meets_its_expectations(name, pictures):
    assert main(["run", name, "--output", "out", "--set", f"output.pictures={bool(pictures)}"]) == 0
    assert [record["met"] for record in json.loads(Path("out/summary.json").read_text())["expectations"]] == [True] * 2
    assert len(list(Path("out").glob("pictures/*.png"))) == pictures


def test_the_shared_scenario_runs_as_it_is(shared_scenarios):
    assert run((shared_scenarios / "cloud_layer.yaml").read_text() + "output: {pictures: false}\n") == 0
    assert results().radiance.sizes == {"column": 1, "level": 4, "mu": 2, "phi": 3}
    assert results().flux_up[0, 0] == pytest.approx(487.30283, rel=1e-6)  # PythonicDISORT


def test_a_file_in_other_names_units_and_order_is_solved_in_batches(monkeypatch):
    monkeypatch.setattr("framework.radiation.run._BATCH_NUMBERS", 1)
    stored = stored_columns(19)
    saved = stored.rename(column="profile", layer="lev", optical_depth="tau", sun_zenith="sza").transpose()
    saved["temperature"] = (saved.temperature - 273.15).assign_attrs(units="degC")
    saved["surface_albedo"] = (100 * saved.surface_albedo).assign_attrs(units="%")
    saved.single_scattering_albedo.attrs["units"] = "-"
    degree = xr.DataArray(np.arange(400), dims="order")
    saved["legendre_coefficients"] = (2 * degree + 1) * saved.asymmetry**degree
    saved.drop_vars("asymmetry").to_netcdf("columns.nc", format="NETCDF3_CLASSIC")
    assert run(FROM_FILE) == 0
    assert_solves(stored)


def test_more_ranks_than_columns(mpirun):
    stored_columns(2).to_netcdf("columns.nc")
    Path("case.yaml").write_text(FROM_FILE)
    mpirun(3, "-m", "framework", "run", "case.yaml", "--output", "out", timeout=120)
    assert_solves(stored_columns(2))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.assign(optical_depth=d.optical_depth.where(d.column != 11)), "column 11: optical_depth[0] is nan"),
        (lambda d: d.assign(asymmetry=d.asymmetry + 2 * (d.column == 9)), "column 9: g[0] is 2."),
        (lambda d: d.isel(level=slice(None, None, -1)), "levels run from the top down"),
        (lambda d: d.isel(level=slice(3)), "temperature needs 4 values"),
        (lambda d: d.drop_vars("sun_zenith"), "sun: needs mu or zenith"),
        (lambda d: d.drop_vars("optical_depth"), "no variable"),
        (lambda d: d.expand_dims("time"), "must lie on (column, layer)"),
    ],
)
def test_a_bad_file_is_explained(spoil, message, capsys, monkeypatch):
    monkeypatch.setattr("framework.radiation.run._BATCH_NUMBERS", 1)
    spoil(stored_columns(12)).to_netcdf("columns.nc")
    assert run(FROM_FILE) == 2
    assert message in capsys.readouterr().err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SLAB % "{type: legendre, coefficients: [1, 4]}", "degree 1 is 4"),
        (SLAB % "{type: rayleigh}" + "degree: 8", "carry a phase function of degree 0 to 7"),
        (SLAB % "{type: rayleigh}" + "radiance: {mu: [1, 0]}", "not 0"),
        (SLAB % "{type: rayleigh}" + "thermal: {wavelengths: [10, 12]}", "write a unit"),
        (SLAB % "{type: rayleigh}" + "thermal: {wavenumbers: [1, 2], temperature: [250]}", "needs 2 values"),
        (PLAIN + "layers: [{optical_depth: 1, phase: {type: rayleigh}}]", "no effect without"),
        (PLAIN + "layers: [{optical_depth: 1}]", "there is no light"),
    ],
)
def test_bad_keys_are_explained(text, message, capsys):
    assert run(text) == 2
    assert message in capsys.readouterr().err


def test_a_table_by_angle_stands_in_for_its_function():
    assert run(SLAB % "{type: double_henyey_greenstein, g1: 0.8, g2: -0.4, weight: 0.9}") == 0
    wanted = results()
    rows = zip(wanted.scattering_angle.values, 5 * wanted.phase_function.values[0], strict=True)
    Path("mie.csv").write_text("Angle (deg),P11\n" + "".join(f"{angle},{value}\n" for angle, value in rows))
    assert run(SLAB % "{type: table, file: mie.csv}") == 0
    np.testing.assert_allclose(results().sweep_top, wanted.sweep_top, rtol=1e-5)
