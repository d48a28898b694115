"""A level's reports as the variables of a result, with their names, units and summary."""

import numpy as np
import xarray as xr

from warpkrige.core.datasets import about
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.io.observations.ranges import BOUNDS
from warpkrige.io.observations.reports import Reports
from warpkrige.io.wording import counted
from warpkrige.pipeline.inputs.levels import Level, disease_of
from warpkrige.pipeline.results import range_of
from warpkrige.settings.areal_inputs import ReportsSettings


def level_dataset(level: Level, per: float | None, dim: str = "region") -> xr.Dataset:
    """The series on (time, `dim`). A count's ``value`` is its rate `per` so many."""
    reports, spec = level.reports, level.spec
    series, attrs = dict(reports.series), {}
    quantity = about(reports.quantity, spec.units or reports.units)
    if "count" in series:
        per = _per(spec, per)
        exposure = np.where(series["exposure"] > 0, series["exposure"], np.nan)
        series["value"] = per * series["count"] / exposure
        quantity = about(_rate_name(reports, spec, per), f"{1 / per:g}")
        attrs = {"per": per} | ({"standardised": 1} if spec.is_ratio else {})
    if spec.is_proportion:
        attrs["maximum"] = float(per or 1)
    if (
        "at_least" in series
        and level.name == "observations"
        and not np.isfinite(series["value"]).any()
    ):
        raise WarpkrigeError(
            f"Every count of {spec.origin} is suppressed. Give coarser regions, or longer periods, "
            "that have some exact counts."
        )
    if not level.reporting.any():
        raise WarpkrigeError(
            f"{spec.origin} has no value for any {dim} in "
            f"{reports.times.describe()}. Check the columns, the ids and `years`."
        )
    if np.any(series["value"] > attrs.get("maximum", np.inf) * (1 + 1e-12)):
        raise WarpkrigeError(
            f"{spec.origin} has values up to {np.nanmax(series['value']):g}, "
            f"above the {attrs['maximum']:g} of a proportion. For percentages, set `per: 100`."
        )
    exposed = (
        "expected cases" if spec.is_ratio else "persons times the share of the period reported"
    )
    if spec.standard_population:
        exposed = "persons among whom the cases give the standardised rate"
    described = {
        "value": quantity,
        "standard_error": about(f"standard error of {reports.quantity}", quantity["units"]),
        "count": about(f"number of {reports.quantity}"),
        "at_least": about(f"least number of {reports.quantity}, where that is suppressed"),
        "at_most": about(f"greatest number of {reports.quantity}, where that is suppressed"),
        "exposure": about(exposed),
        "population": about("persons, interpolated where not given"),
    }
    variables = {r: (("time", dim), series[r], a) for r, a in described.items() if r in series}
    ids = (dim, np.array(level.regions.places.ids, dtype=str), {"long_name": f"id of the {dim}"})
    dataset = xr.Dataset(variables, {**reports.times.coords(), dim: ids}, attrs)
    dataset.attrs["summary"] = _summary(level, dataset["value"], dim)
    if reports.credit:
        dataset.attrs["source"] = reports.credit
    return dataset


def _per(spec: ReportsSettings, per: float | None) -> float:
    if spec.is_ratio and per not in (None, 1, 100):
        warn(f"`per: {per:g}` is ignored: the map shows observed over expected, with 1 as usual.")
        return 1.0
    return float(per or 1)


def _rate_name(reports: Reports, spec: ReportsSettings, per: float) -> str:
    if spec.is_ratio:
        return f"{reports.quantity}: observed over expected" + (" (%)" if per == 100 else "")
    persons = "person" if per == 1 else f"{per:,.10g} persons"
    if spec.source == "example_unemployment":
        persons = f"{persons.removesuffix(' persons')} in the labour force"
    step = reports.times.step
    over_time = bool(disease_of(spec) or spec.period or spec.source == "example_murders")
    over_time = over_time and not spec.is_proportion
    name = f"{reports.quantity} per {persons}" + (f" a {step}" if over_time else "")
    return name + ", directly standardised" * bool(spec.standard_population)


def _summary(level: Level, values: xr.DataArray, dim: str) -> str:
    value, reports = values.values, level.reports
    what = {"observations": "data", "truth": "truth"}.get(level.name, f"data of `{level.name}`")
    held = reports.quantity
    if "count" in reports.series:
        held = f"{np.nansum(reports.series['count']):,.0f} {held}"
    lines = [
        f"The {what} is {held} in {counted(value.shape[1], dim)} over {reports.times.describe()}."
    ]
    hidden = np.isfinite(reports.series.get("at_least", np.nan))
    missing, zero = (np.isnan(value) & ~hidden).mean(), (value == 0).mean()
    lines += [f"{missing:.1%} of the values are missing" if missing else "No value is missing"]
    lines[-1] += f", and {zero:.1%} are zero." if zero else "."
    if hidden.any():
        low, high = (np.nansum(reports.series[role]) for role in BOUNDS)
        more = f"at least {low:,.0f}" if np.isinf(high) else f"{low:,.0f} to {high:,.0f}"
        lines += [
            f"Suppressed, and known only by bounds: {counted(int(hidden.sum()), 'count')} "
            f"({hidden.mean():.1%}), with {more} more {reports.quantity}."
        ]
    lines += [range_of(values)] if np.isfinite(value).any() else []
    return "\n".join([*lines, *reports.notes])
