"""The report's tables, from a study's results."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from warpkrige.io.wording import counted
from warpkrige.pipeline.areal.hot_spots import FALSE_DISCOVERY_RATE, hot_spot_table
from warpkrige.pipeline.report.showing import Results, labels_of, periods_of
from warpkrige.render.labels import quantity_of
from warpkrige.render.scales import needs_exponent, tick_label

_USUAL_SCORES = ("rmse", "mae", "crps", "bias", "coverage")
_GAPS = {"single": "Single periods", "run": "Runs of periods"}


@dataclass(frozen=True)
class ReportTable:
    """Rows of text, each led by its name."""

    caption: str
    header: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Ranking(ReportTable):
    """The first rows of hot_spots.csv, with their `places` among the regions.

    A cell may have a second line. The first `hot` rows are hot spots.
    """

    places: list[int]
    hot: int


def tables_of(results: Results) -> list[ReportTable]:
    """The held-out scores, the covariates' slopes, and the largest outbreaks."""
    tables = [_scores(results["validation"])] if "validation" in results else []
    if "gap_rmse" in results.get("validation", ()):
        tables += [_gaps(results["validation"])]
    if "slope" in results.get("covariance", ()):
        is_root = '"sqrt"' in results["observations"].attrs.get("transform", "")
        tables += [_slopes(results["covariance"], is_root)]
    if "outbreaks" in results and results["outbreaks"].sizes.get("episode"):
        tables += [_episodes(results["outbreaks"], results)]
    return tables


def ranking_of(rates: xr.Dataset, most: int = 6) -> Ranking:
    """The regions with the best evidence that their risk is raised."""
    whole = hot_spot_table(rates)
    table, spots = whole.head(most), int(whole["hot_spot"].sum())
    places = rates.get_index("region").get_indexer(table["region"]).tolist()
    names = labels_of(rates, "region", with_ids=False)
    is_series = rates.sizes["time"] > 1
    columns = {
        "Region": [names[place] for place in places],
        "Risk" + "\nall periods" * is_series: _with_intervals(table, "risk"),
        "Probability": [_probability(value) for value in table["probability"]],
    }
    pace = whole.attrs["trend_units"]
    if table["trend"].notna().any():
        columns[f"Trend\n{pace}"] = _with_intervals(table, "trend", signed=True)
    quantity, over = quantity_of(rates["value"]), " in all periods together" * is_series
    found = (
        f"{counted(spots, 'hot spot')} (●), outlined on the map of risk,"
        if spots
        else "no hot spot"
    )
    caption = (
        f"{quantity}{over}, with 90% intervals, and the probability that the risk exceeds "
        f"{rates['probability'].attrs['level']}. There {'are' if spots > 1 else 'is'} {found} at "
        f"a false discovery rate of {FALSE_DISCOVERY_RATE:.0%}."
    )
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Ranking(caption, list(columns), rows, places, min(spots, most))


def _with_intervals(table: pd.DataFrame, name: str, signed: bool = False) -> list[str]:
    """Each value over its interval. A trend gets a digit fewer, and its sign."""
    numbers = table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
    known = np.abs(numbers[np.isfinite(numbers)])
    size = 10 * known.max(initial=0) if signed else np.median(known)
    cells = []
    for row in numbers:
        value, lower, upper = (_score(each, size) for each in row)
        cells += [f"{'+' * bool(signed and row[0] > 0)}{value}\n{lower} to {upper}"]
    return cells


def _probability(value: float) -> str:
    return "> 0.99" if value > 0.99 else "< 0.01" if value < 0.01 else _score(value, 1.0)


def _slopes(covariance: xr.Dataset, is_root: bool) -> ReportTable:
    numbers = np.column_stack([covariance[f"slope{end}"] for end in ("", "_lower", "_upper")])
    size, header = np.abs(numbers).max(), ["Covariate", "Slope", "90% interval"]
    rows = []
    for name, row in zip(covariance["covariate"].values, numbers, strict=True):
        slope, lower, upper = (_score(each, size) for each in row)
        rows += [[str(name), slope, f"{lower} to {upper}"]]
    caption = "The slope of each covariate, for one standard deviation of it, on the scale on "
    if (chances := covariance.get("slope_probability")) is None:
        caption += "which the model was fitted" + ": twice the square root" * is_root
        shrunk = ". All but that of elevation are shrunk towards zero."
        return ReportTable(caption + shrunk, header, rows)
    caption += (
        "which the model was fitted: the log for counts, and the logit for proportions. Slopes "
        f"are shrunk towards zero. The last column is the {chances.attrs['long_name']}."
    )
    rows = [[*row, _probability(chance)] for row, chance in zip(rows, chances.values, strict=True)]
    return ReportTable(caption, [*header, "Probability"], rows)


def _gaps(validation: xr.Dataset) -> ReportTable:
    errors = validation["gap_rmse"].transpose("gap", "gap_method").values
    rows = [
        [_GAPS.get(str(gap), str(gap))]
        + [_score(error, errors) for error in own]
        + [_score(coverage, 1.0, is_share=True)]
        for gap, own, coverage in zip(
            validation["gap"].values, errors, validation["gap_coverage"].values, strict=True
        )
    ]
    caption = (
        "The RMSE in filling gaps that were cut into the regions' series: by this study's method, "
        "by linear interpolation in time, and by the region's mean. Coverage is the share of "
        "hidden values inside the method's 90% intervals."
    )
    methods = [_heading(str(method)) for method in validation["gap_method"].values]
    return ReportTable(caption, ["Hidden", *methods, "Coverage"], rows)


def _scores(validation: xr.Dataset) -> ReportTable:
    names = [str(name) for name, score in validation.items() if score.dims == ("method",)]
    # A bias is read against the error, so the two get the same decimals.
    sizes = {name: validation["rmse" if name in _USUAL_SCORES else name].values for name in names}
    rows = [
        [_heading(str(method))]
        + [_score(float(validation[name][row]), sizes[name], "coverage" in name) for name in names]
        for row, method in enumerate(validation["method"].values)
    ]
    caption = (
        "Errors in predicting what was held out; the first row is this study's method. The root "
        "mean square error (RMSE), mean absolute error (MAE) and bias are in the data's units. "
        "Coverage is the share of held-out values inside their 90% intervals."
    )
    if "crps" in names:
        caption += (
            " The continuous ranked probability score (CRPS) judges the whole predicted "
            "distribution, in the same units; for a method without one it is the MAE."
        )
    for name in names:
        if name not in _USUAL_SCORES:
            caption += f" {_heading(name)} is the {validation[name].attrs['long_name']}."
    return ReportTable(caption, ["Method", *map(_heading, names)], rows)


def _heading(name: str) -> str:
    words = " ".join(
        word.upper() if word in ("rmse", "mae", "crps") else word for word in name.split("_")
    )
    return words[:1].upper() + words[1:]


def _episodes(outbreaks: xr.Dataset, results: Results, most: int = 10) -> ReportTable:
    largest, regions = outbreaks.isel(episode=slice(most)), results["regions"]
    names = dict(zip(regions["region"].values, labels_of(regions, "region"), strict=True))
    periods = dict(zip(outbreaks["time"].values, periods_of(outbreaks).values, strict=True))
    columns = [largest[f"episode_{name}"].values for name in ("region", "start", "end", "excess")]
    rows = [
        [names[region], str(periods[start]), str(periods[end]), _score(excess, excess)]
        for region, start, end, excess in zip(*columns, strict=True)
    ]
    caption = (
        "The largest outbreaks, by their excess over the usual level. outbreaks.csv lists all "
        f"{outbreaks.sizes['episode']:,}."
    )
    excess = "Excess cases" if "count" in results["observations"] else "Summed excess"
    return ReportTable(caption, ["Region", "From", "To", excess], rows)


def _score(value: float, beside: ArrayLike, is_share: bool = False) -> str:
    """A number with the decimals that give three digits to the least of those ``beside`` it."""
    if not np.isfinite(value):
        return "\N{EN DASH}"
    if is_share:
        return f"{value:.0%}"
    least = np.nanmin(np.abs(beside)) or 1.0
    if needs_exponent(least):
        return tick_label(value, 3)
    decimals = max(2 - int(np.floor(np.log10(least))), 0)
    return f"{value:z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")
