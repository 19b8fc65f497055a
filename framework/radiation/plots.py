"""Pictures of a radiation run, from its stored file."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from framework.plots.style import render, save_picture, styled_figure
from framework.radiation.output import FILE_NAME, FORMAT_VERSION
from framework.readers.netcdf import open_netcdf
from framework.storage.versions import require_readable

_MOST_COLUMNS = 500
_MOST_PHASE_FUNCTIONS = 4
_SECONDS_PER_DAY = 86400


def plot_radiation(directory: Path) -> list[Path]:
    path, pictures = directory / FILE_NAME, []
    with open_netcdf(path) as results:
        require_readable(path, results.attrs, FORMAT_VERSION)
        for name, draw in (("phase_function", _phase_functions), ("radiance", _radiances), ("fluxes", _fluxes)):
            with styled_figure(8.5, 4) as figure:
                figure.subplots_adjust(left=0.09, right=0.97, bottom=0.13, top=0.85, wspace=0.22)
                draw(figure, results)
                pictures.append(save_picture(render(figure), directory / "pictures" / f"{name}.png"))
    return pictures


def _fluxes(figure: Figure, results: xr.Dataset) -> None:
    count = results.sizes["column"]
    sample = results.isel(column=slice(None, None, -(-count // _MOST_COLUMNS)))
    left, right = figure.subplots(1, 2, sharey=True)
    if "pressure" in sample:
        height, height_label = sample["pressure"].values.mean(axis=0) / 100, "pressure (hPa)"
        gain, gain_label = sample["heating_rate"].values * _SECONDS_PER_DAY, "heating rate (K/day)"
    else:
        height, height_label = np.arange(results.sizes["level"]), "level"
        gain, gain_label = sample["absorbed"].values, "absorbed (W/m²)"
        left.yaxis.set_major_locator(MaxNLocator(integer=True))
    labels = {"flux_direct": "direct", "flux_down_diffuse": "diffuse, down", "flux_up": "up"}
    curves = [(left, height, sample[name].values, label) for name, label in labels.items()]
    curves.append((right, np.repeat(height, 2)[1:-1], np.repeat(gain, 2, axis=1), ""))
    for axes, where, values, label in curves:
        marker = "o" if label and len(height) < 15 else None
        (line,) = axes.plot(values.mean(axis=0), where, marker=marker, markersize=4, label=label)
        axes.fill_betweenx(where, *np.percentile(values, [10, 90], axis=0), color=line.get_color(), alpha=0.15, lw=0)
    right.axvline(0, color="0.7", linewidth=0.6)
    left.set(xlabel="flux (W/m²)", ylabel=height_label)
    right.set(xlabel=gain_label)
    left.invert_yaxis()
    left.legend(frameon=False)
    drawn = sample.sizes["column"]
    among = f"{count}" if drawn == count else f"{drawn} of the {count}"
    figure.suptitle("Fluxes" if count == 1 else f"Fluxes in {among} columns: mean, and 10th to 90th percentile")


def _radiances(figure: Figure, results: xr.Dataset) -> None:
    panels = {"sweep_top": "leaving the top", "sweep_surface": "reaching the surface"}
    for axes, (name, title) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for phi, radiance in zip(results["sweep_phi"].values, results[name].values.T, strict=True):
            axes.plot(results["sweep_zenith"].values, radiance, label=f"azimuth {phi:g}°")
        axes.set(title=title, xlabel="angle from the vertical (degrees)", xlim=(0, 90))
        axes.set_ylim(min(0, results[name].values.min()), 1.08 * results[name].values.max() or 1)
    figure.axes[0].set_ylabel("radiance (W/m²/sr)")
    figure.axes[0].legend(frameon=False)
    figure.suptitle("Diffuse radiance" + _which_column(results))


def _phase_functions(figure: Figure, results: xr.Dataset) -> None:
    """Of the thickest layers that differ."""
    whole, carried = results["phase_function"].values, results["phase_function_carried"].values
    thickest = np.argsort(-results["optical_depth"][0].values, kind="stable")
    firsts = np.sort(np.unique(np.hstack([whole, carried])[thickest], axis=0, return_index=True)[1])
    angle, axes = results["scattering_angle"].values, figure.subplots()
    for layer in np.sort(thickest[firsts[:_MOST_PHASE_FUNCTIONS]]):
        (line,) = axes.plot(angle, whole[layer], linewidth=2.5, alpha=0.45, label=f"layer {layer}")
        axes.plot(angle, carried[layer], "--", color=line.get_color(), linewidth=1)
    axes.set_yscale("symlog", linthresh=0.01, linscale=0.3)  # a truncated series can be negative
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="scattering angle (degrees)", ylabel="phase function", xlim=(0, 180), xticks=range(0, 181, 30))
    axes.legend(frameon=False)
    figure.suptitle("Phase functions (solid) and what the streams carry (dashed)" + _which_column(results))


def _which_column(results: xr.Dataset) -> str:
    return "" if results.sizes["column"] == 1 else ", first column"
