"""Rules read_observations and read_truth: what regions report, on (time, region)."""

from dataclasses import replace

import numpy as np
import shapely
import xarray as xr

from warpkrige.core.datasets import about, crs_of, with_crs
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.times import Times
from warpkrige.io.observations.counts import Population, read_counts, read_population
from warpkrige.io.observations.entries import PlaceIndex
from warpkrige.io.observations.periods import gathered, in_years
from warpkrige.io.observations.ranges import BOUNDS
from warpkrige.io.observations.reports import Admit, Reports, read_values
from warpkrige.io.observations.request import of_regions
from warpkrige.io.observations.running_totals import netted
from warpkrige.io.observations.totals import is_sum_of_places
from warpkrige.io.sources import census
from warpkrige.io.sources.catalogue import Locate
from warpkrige.io.sources.reports import built_in_reports
from warpkrige.io.sources.states import by_region, states_of
from warpkrige.io.wording import counted, listed, quoted
from warpkrige.pipeline.results import range_of
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings
from warpkrige.settings.areal_inputs import (
    ArealObservationsSettings,
    PopulationSettings,
    ReportsSettings,
)


def run_read_observations(stage: Stage[ArealSettings]) -> None:
    regions, settings = stage.read("regions"), stage.settings
    weights = stage.read_optional("weights") if settings.observations.lacks_persons else None
    stage.write(read_observations(settings, regions, stage.locate, weights))


def run_read_truth(stage: Stage[ArealSettings]) -> None:
    targets, observations = stage.read("target_shapes"), stage.read("observations")
    truth = stage.settings.truth
    weights = stage.read_optional("weights") if truth and truth.lacks_persons else None
    stage.write(read_truth(stage.settings, targets, observations, stage.locate, weights))


def read_observations(
    settings: ArealSettings,
    regions: xr.Dataset,
    locate: Locate,
    weights: xr.Dataset | None = None,
    admit: Admit | None = None,
) -> xr.Dataset:
    """Read ``observations``. ``weights`` give the persons if nothing else does."""
    spec = settings.observations
    reports = _reports(spec, regions, "region", locate, weights, admit)
    dataset = _dataset(reports, spec, settings.per, regions, "region")
    _warn_if_more_cases_than_persons(dataset, spec)
    known = [dataset[role].notnull().values for role in ("value", "at_least") if role in dataset]
    silent = ~np.any(known, axis=(0, 1))
    if silent.any():
        warn(
            f"{spec.origin} has no value for {silent.sum():,} of "
            f"{counted(len(silent), 'region')}: {listed(regions['region'].values[silent])}. "
            "They are predicted from the others."
        )
    return dataset


def _warn_if_more_cases_than_persons(dataset: xr.Dataset, spec: ReportsSettings) -> None:
    """Whoever asks for rates per 10,000 or more expects few cases among many."""
    per, values = dataset.attrs.get("per", 0), dataset["value"].values
    if per >= 10_000 and (over := (values > per).any(axis=0)).any():
        warn(
            f"{spec.origin} has more cases than persons in "
            f"{listed(dataset['region'].values[over])}. Check that the population is in persons "
            "and not in thousands."
        )


def read_truth(
    settings: ArealSettings,
    targets: xr.Dataset,
    observations: xr.Dataset,
    locate: Locate,
    weights: xr.Dataset | None = None,
) -> xr.Dataset:
    """Read ``truth``, for the periods of the ``observations``."""
    assert settings.truth is not None
    spec, times = settings.truth, Times.from_dataset(observations)
    reports = _reports(spec, targets, "target", locate, weights)
    own = {stamp: at for at, stamp in enumerate(reports.times.starts)}
    found = np.array([own.get(stamp, -1) for stamp in times.starts])
    if len(times) == len(own) == 1 and "none" in (times.step, reports.times.step):
        found[:] = 0
    elif (found < 0).all() or times.step != reports.times.step:
        raise WarpkrigeError(
            f"`truth` has {reports.times.describe()}, and the observations have "
            f"{times.describe()}. Give it the same `time` and `period`."
        )
    series = {role: by_region(values.T, found).T for role, values in reports.series.items()}
    reports = replace(reports, times=times, series=series)
    return _dataset(reports, spec, settings.per, targets, "target")


def _reports(
    spec: ReportsSettings,
    shapes: xr.Dataset,
    dim: str,
    locate: Locate,
    weights: xr.Dataset | None,
    admit: Admit | None = None,
) -> Reports:
    names = shapes["name"].values.tolist() if "name" in shapes else None
    places = PlaceIndex(shapes[dim].values.tolist(), "region", names)
    step = spec.period
    if spec.source:
        reports = built_in_reports(spec.source, _disease(spec), places, locate)
        step = step or ("month" if spec.source == "tycho" else None)
    elif spec.count:
        persons = _population(spec, places, shapes, locate, weights)
        reports = _without_total(read_counts(spec, places, persons, admit), spec, places, shapes)
    else:
        reports = read_values(of_regions(spec), places, spec.cumulative, admit)
        if persons := _population(spec, places, shapes, locate, None):
            reports = replace(
                reports, series={**reports.series, "population": persons(reports.times)}
            )
    is_rate = not (_is_ratio(spec) or spec.proportion)
    if spec.cumulative:
        reports = _corrected(gathered(reports, step, is_rate))
    return gathered(in_years(reports, spec.years), step, is_rate)


def _corrected(reports: Reports) -> Reports:
    """Settle the falls of running totals that their own periods do not make up for."""
    count = reports.series.get("count")
    if count is None or not (falls := int((count < 0).sum())):
        return reports
    note = f"Taken off the periods before them: {counted(falls, 'downward correction')}."
    series = {**reports.series, "count": netted(count)}
    return replace(reports, series=series, notes=(*reports.notes, note))


def _without_total(
    reports: Reports, spec: ReportsSettings, places: PlaceIndex, shapes: xr.Dataset
) -> Reports:
    """Leave out a region whose counts are the sum of all others', unless it does enclose them."""
    count = reports.series["count"]
    largest = np.arange(count.shape[1]) == np.argmax(np.nansum(count, axis=0))
    time, place = np.nonzero(count > 0)
    if not (len(time) and is_sum_of_places(place, time, count[time, place], largest)):
        return reports
    name, polygons = quoted(places.ids[int(np.argmax(largest))]), geometries_of(shapes)
    if shapely.intersects(polygons[largest], shapely.point_on_surface(polygons)).mean() > 0.5:
        note = f"{name} encloses the other regions, so the number above counts each case twice."
        return replace(reports, notes=(*reports.notes, note))
    warn(
        f"{spec.origin}: the count of {name} equals the sum of all other regions'. It is taken "
        "for their total, and left out."
    )
    blank = np.where(largest, np.nan, 1.0)
    return replace(reports, series={role: v * blank for role, v in reports.series.items()})


def _population(
    spec: ReportsSettings,
    places: PlaceIndex,
    shapes: xr.Dataset,
    locate: Locate,
    weights: xr.Dataset | None,
) -> Population | None:
    given = spec.population
    if isinstance(given, PopulationSettings) and given.source:
        return lambda times: by_region(census.state_populations(locate, times), states_of(places))
    if isinstance(given, PopulationSettings):
        return read_population(given, places, spec.region)
    if given or weights is None:
        return None
    from warpkrige.core.supports.people import share_out

    units, persons = geometries_of(weights), weights["persons"].values
    totals = share_out(geometries_of(shapes), units, persons, None, True)[1]
    return lambda times: np.tile(totals, (len(times), 1))


def _disease(spec: ReportsSettings) -> str:
    return (spec.disease or "") if isinstance(spec, ArealObservationsSettings) else ""


def _is_ratio(spec: ReportsSettings) -> bool:
    return bool(spec.expected or spec.strata)


def _is_proportion(spec: ReportsSettings) -> bool:
    return spec.source == "example_unemployment" if spec.proportion is None else spec.proportion


def _dataset(
    reports: Reports, spec: ReportsSettings, per: float | None, shapes: xr.Dataset, dim: str
) -> xr.Dataset:
    series, attrs = dict(reports.series), {}
    quantity = about(reports.quantity, spec.units or reports.units)
    if "count" in series:
        per = _per(spec, per)
        exposure = np.where(series["exposure"] > 0, series["exposure"], np.nan)
        series["value"] = per * series["count"] / exposure
        quantity = about(_rate_name(reports, spec, per), f"{1 / per:g}")
        attrs = {"per": per} | ({"standardised": 1} if _is_ratio(spec) else {})
    if _is_proportion(spec):
        attrs["maximum"] = float(per or 1)
    if "at_least" in series and not np.isfinite(series["value"]).any():
        raise WarpkrigeError(
            f"Every count of {spec.origin} is suppressed. Give coarser regions, or longer periods, "
            "that have some exact counts."
        )
    if not np.isfinite(series["value"]).any():
        raise WarpkrigeError(
            f"{spec.origin} has no value for any {dim} in "
            f"{reports.times.describe()}. Check the columns, the ids and `years`."
        )
    if np.nanmax(series["value"]) > attrs.get("maximum", np.inf) * (1 + 1e-12):
        raise WarpkrigeError(
            f"{spec.origin} has values up to {np.nanmax(series['value']):g}, "
            f"above the {attrs['maximum']:g} of a proportion. For percentages, set `per: 100`."
        )
    exposed = (
        "expected cases" if _is_ratio(spec) else "persons times the share of the period reported"
    )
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
    dataset = xr.Dataset(variables, {**reports.times.coords(), dim: shapes[dim].variable}, attrs)
    dataset.attrs["summary"] = _summary(reports, dataset["value"], dim)
    if reports.credit:
        dataset.attrs["source"] = reports.credit
    return with_crs(dataset, crs_of(shapes))


def _per(spec: ReportsSettings, per: float | None) -> float:
    if _is_ratio(spec) and per not in (None, 1, 100):
        warn(f"`per: {per:g}` is ignored: the map shows observed over expected, with 1 as usual.")
        return 1.0
    return float(per or 1)


def _rate_name(reports: Reports, spec: ReportsSettings, per: float) -> str:
    if _is_ratio(spec):
        return f"{reports.quantity}: observed over expected" + (" (%)" if per == 100 else "")
    persons = "person" if per == 1 else f"{per:,.10g} persons"
    if spec.source == "example_unemployment":
        persons = f"{persons.removesuffix(' persons')} in the labour force"
    step = reports.times.step
    over_time = bool(_disease(spec) or spec.period) and not _is_proportion(spec)
    return f"{reports.quantity} per {persons}" + (f" a {step}" if over_time else "")


def _summary(reports: Reports, values: xr.DataArray, dim: str) -> str:
    value = values.values
    what, held = "data" if dim == "region" else "truth", reports.quantity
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
    return "\n".join([*lines, range_of(values), *reports.notes])
