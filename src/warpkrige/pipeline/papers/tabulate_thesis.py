"""Rule tabulate_thesis: Tables 4.1, 5.1 and B.1 and Figures 2.2 and 5.6 of Mockus (1994)."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from warpkrige.areal.thesis.fitting.estimators import CovarianceFit
from warpkrige.areal.thesis.fitting.fit import fit_covariance
from warpkrige.areal.thesis.working_values import of_counts
from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError, WarpkrigeWarning
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.geometry.thinning import thin
from warpkrige.core.models import Exponential
from warpkrige.core.transforms import Log
from warpkrige.kernels.pairs import PairKernels, pair_kernels
from warpkrige.pipeline.papers.tables import markdown_table, write_tables
from warpkrige.render.figures.thesis_figures import draw_covariances, draw_state_kernels
from warpkrige.render.style import save_figure

MILE = 1.609344
EXAMPLE = (
    shapely.box(0, 0, 15, 30),
    shapely.Polygon([(15, 0), (30, 0), (15, 30)]),
    shapely.Polygon([(30, 0), (30, 30), (15, 30)]),
)
"""The regions of Figure 2.1."""

_TOTALS = np.array([280.98087612230, 220.46143366014, 99.605256094011])
_AS_THE_THESIS: dict[str, Any] = {"method": "least_squares", "debias": False}
_ALPHA_MILES = 3000
"""The unit of length in Table 5.1: its alpha and half-distances agree in no other."""
_TABLE_5_1 = (
    ("1968-88", "mean matrix", -16.5, 672.6, 126.0),
    ("1968-74", "mean matrix", -16.6, 767.8, 125.3),
    ("1975-88", "mean matrix", -16.1, 480.9, 129.2),
    ("1968-88", "median matrix", -17.1, 364.0, 121.6),
    ("1968-74", "median matrix", -17.7, 501.0, 117.5),
    ("1975-88", "median matrix", -17.5, 273.0, 118.8),
    ("1968-88", "each month: median", -18.7, 699.0, 111.2),
    ("1968-88", "each month: first quartile", -26.7, 535.0, 78.9),
    ("1968-88", "each month: third quartile", -14.7, 996.0, 141.5),
    ("1968-74", "each month: median", -17.5, 740.0, 118.7),
    ("1968-74", "each month: first quartile", -25.4, 582.0, 81.9),
    ("1968-74", "each month: third quartile", -14.1, 996.0, 146.9),
    ("1975-88", "each month: median", -20.4, 668.0, 101.9),
    ("1975-88", "each month: first quartile", -28.8, 464.0, 72.2),
    ("1975-88", "each month: third quartile", -16.1, 997.0, 129.2),
)
_QUANTILES = {"median": 0.5, "first quartile": 0.25, "third quartile": 0.75}
_PERCENTILES = (0, 25, 50, 75, 100)
_TABLE_B_1 = {
    "exact": (-0.00821244, -2.04368e-05, 8.01375e-07, 2.33429e-05, 0.00302665),
    "thinned": (-0.00263325, -1.27446e-05, -2.73902e-08, 1.02901e-05, 0.00392718),
}
_THINNED_KM = 20.0
_DRAWN = ("Pennsylvania", "Illinois", "Texas")
_NOTES = f"""# Mockus (1994)

Columns that start with `thesis_` are as printed.

## Table 4.1

Least squares for sigma exp(alpha l), from the three printed totals over the regions of Figure 2.1.

{{table_4_1}}

## Table 5.1

The thesis's least squares for the same model: area weights, the 48 states without DC, and log
rates less each month's mean, with no case counted as half a case. Alpha is per {_ALPHA_MILES:,}
miles. The thesis does not give the factor in its sigma, so only ratios of sigma can be compared.

**The data differ.** The thesis had final monthly counts (880,240 cases, and no zeros). These are
Project Tycho's provisional weekly reports ({{cases:,.0f}} cases).

{{table_5_1}}

The half-distance of all months depends as much on the model and on the zeros:

{{table_5_1_variants}}

## Table B.1

Percentiles of the relative error with which W integrates to the product of the two areas, over all
pairs of the 48 states and DC. Our thinned map is within {_THINNED_KM:g} km of the exact one.
`error` is that of the stored kernels. `error_81` integrates them as the thesis did, with 81 Gauss
points, so it adds the error of that rule.

{{table_B_1}}

## Figures

![Figure 2.2](figure_2_2.png)

![Figure 5.6](figure_5_6.png)
"""


def table_4_1() -> pd.DataFrame:
    """The example of section 4.5."""
    kernels = pair_kernels(EXAMPLE)
    found = fit_covariance(kernels, _TOTALS / kernels.masses, degree=-1, **_AS_THE_THESIS)
    estimate = found.estimate.parameters()
    rows = [
        ("alpha", -0.1, -0.0361647, -1 / estimate["scale"]),
        ("sigma", 1.0, 0.780573, estimate["variance"]),
    ]
    return pd.DataFrame(rows, columns=["parameter", "actual", "thesis_estimate", "estimate"])


def table_5_1(kernels: PairKernels, logs: Floats, years: np.ndarray) -> pd.DataFrame:
    """From the states' kernels in km, and their (month, state) log rates."""
    spans = {"1968-88": years > 0, "1968-74": years < 1975, "1975-88": years >= 1975}
    months = fit_covariance(kernels, logs, pool="each_period", **_AS_THE_THESIS).periods or ()
    each = np.array([_alpha_sigma_half(fit) if fit else [np.nan] * 3 for fit in months])
    rows = []
    for span, case, *printed in _TABLE_5_1:
        if case.endswith("matrix"):
            pool = case.split()[0]
            fit = fit_covariance(kernels, logs[spans[span]], pool=pool, **_AS_THE_THESIS)
            ours = _alpha_sigma_half(fit)
        else:
            ours = np.nanquantile(each[spans[span]], _QUANTILES[case.split(": ")[1]], axis=0)
        rows.append([span, case, *np.column_stack([printed, ours]).ravel()])
    names = [by + name for name in ("alpha", "sigma", "half_miles") for by in ("thesis_", "")]
    return pd.DataFrame(rows, columns=["years", "fitted_to", *names])


def _alpha_sigma_half(fit: CovarianceFit) -> Floats:
    estimate = fit.estimate.parameters()
    miles = estimate["scale"] / MILE
    return np.array([-_ALPHA_MILES / miles, estimate["variance"], np.log(2) * miles])


def variants_of_5_1(kernels: PairKernels, logs: Floats, rates: Floats) -> pd.DataFrame:
    """The half-distance under other estimators, and other treatments of the zeros."""
    treatments = {
        "half a case": logs,
        "left out": np.where(rates > 0, logs, np.nan),
        "the power 0.01 of zero": rates**0.01,
    }
    estimators = {
        "least_squares": ("exponential", _AS_THE_THESIS),
        "reml": ("exponential", {}),
        "reml_with_state_effects": ("exponential + nugget", {}),
    }
    rows = []
    for zeros, values in treatments.items():
        fits = (fit_covariance(kernels, values, m, **options) for m, options in estimators.values())
        rows.append([zeros, *(fit.model.half_distance() / MILE for fit in fits)])
    return pd.DataFrame(rows, columns=["zeros", *estimators])


def table_b_1(kernels: PairKernels) -> pd.DataFrame:
    """From the exact map's kernels, in km."""
    thinned = pair_kernels(thin(kernels.supports.geometries, _THINNED_KM))
    nodes, weights = np.polynomial.legendre.leggauss(81)
    tables = []
    for name, each in (("exact", kernels), ("thinned", thinned)):
        low, high = each.near.limits()
        density = each.near.density(low[:, None] + np.outer(high - low, (nodes + 1) / 2))
        columns = {
            "thesis_error": _TABLE_B_1[name],
            "error": np.percentile(each.identity_errors(), _PERCENTILES),
            "error_81": np.percentile(density @ weights * (high - low) / 2 - 1, _PERCENTILES),
        }
        tables.append(pd.DataFrame({"map": name, "percentile": _PERCENTILES, **columns}))
    return pd.concat(tables, ignore_index=True)


def tabulate_thesis(regions: xr.Dataset, observations: xr.Dataset, folder: str | Path) -> None:
    """Write the figures, each table as CSV, and all with their notes as Markdown."""
    names, years = list(regions["name"].values), observations["time"].dt.year.values
    if len(names) != 49 or (years.min(), years.max()) != (1968, 1988):
        raise WarpkrigeError(
            "The thesis's tables need the study `mumps` as it is built in: 48 states and DC, "
            "1968-88. Give your changed study another name."
        )
    kernels = pair_kernels(geometries_of(regions))
    states = np.array(names) != "District of Columbia"
    count, exposure = (observations[name].values[:, states] for name in ("count", "exposure"))
    logs, rates = of_counts(Log(), count, exposure, 1.0), count / exposure
    with warnings.catch_warnings():
        # A scale at its bound shows in the table, and there is no setting here to change.
        warnings.simplefilter("ignore", WarpkrigeWarning)
        tables = {
            "4_1": table_4_1(),
            "5_1": table_5_1(kernels.take(states), logs, years),
            "5_1_variants": variants_of_5_1(kernels.take(states), logs, rates),
            "B_1": table_b_1(kernels),
        }
    texts = {
        f"table_{key}": markdown_table(table, 6 if key == "4_1" else 4)
        for key, table in tables.items()
    }
    notes = _NOTES.format(cases=float(observations["count"].sum()), **texts)
    write_tables(folder, tables, notes)
    _draw_figure_2_2(Path(folder, "figure_2_2.png"))
    _draw_figure_5_6(kernels, names, Path(folder, "figure_5_6.png"))


def _draw_figure_2_2(path: Path) -> None:
    kernels, alphas = pair_kernels(EXAMPLE), -np.geomspace(1.0, 1e-3, 91)
    means = np.array([kernels.covariance(Exponential(1.0, -1 / alpha)) for alpha in alphas])
    figure = draw_covariances(EXAMPLE, alphas, means * np.outer(kernels.masses, kernels.masses))
    save_figure(figure, path, "Figure 2.2: the covariances of three totals under exp(alpha l).")


def _draw_figure_5_6(kernels: PairKernels, names: list[str], path: Path) -> None:
    miles = np.linspace(0, 1250, 2501)
    panels = {}
    for name in _DRAWN:
        own = names.index(name)
        gaps = np.hypot(*(kernels.supports.centroids - kernels.supports.centroids[own]).T)
        panels[name] = {
            names[other]: np.cbrt(kernels.W(own, other, miles * MILE).clip(0))
            / np.sqrt(kernels.masses[own])
            for other in np.argsort(gaps)[[0, 1, 4, 9]]
        }
    caption = "Figure 5.6: the W kernels of three states, with themselves and with others."
    save_figure(draw_state_kernels(miles, panels), path, caption)
