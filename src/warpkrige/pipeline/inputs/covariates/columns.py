"""Covariates that are just a name: columns of the regions' map or of the observations' table."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
import xarray as xr

from warpkrige.core.covariates import MapCovariate
from warpkrige.core.errors import WarpkrigeError, suggestion, warn
from warpkrige.core.trend import DENSITY
from warpkrige.io.maps.features import read_features
from warpkrige.io.observations.entries import Entries, summed
from warpkrige.io.observations.reports import read_once
from warpkrige.io.observations.request import of_regions
from warpkrige.io.observations.resampling import resampled
from warpkrige.io.tables.reading import read_table
from warpkrige.io.tables.time_headings import time_headings
from warpkrige.io.wording import as_list, listed, quoted
from warpkrige.pipeline.inputs.covariates.findings import Found, check_cover, summary_of
from warpkrige.pipeline.inputs.covariates.maps import shapes_of_rows
from warpkrige.pipeline.inputs.covariates.stored import with_covariates
from warpkrige.pipeline.inputs.covariates.study import StudySoFar
from warpkrige.pipeline.inputs.levels import Regions
from warpkrige.pipeline.inputs.mergers import reporters, with_new_ids
from warpkrige.pipeline.inputs.read_weights import read_units


def with_named_covariates(study: StudySoFar) -> xr.Dataset:
    """The observations, with the named covariates that the weights do not hold."""
    names, weights = study.settings.covariate_names, study.weights
    held = [] if weights is None else [DENSITY, *np.array(weights.get("covariate_name", []))]
    found = list(_named_columns([name for name in names if name not in held], study).values())
    lines = [study.observations.attrs["summary"]]
    if of_weights := [name for name in names if name in held]:
        lines.append(f"Covariates from the weights: {listed(of_weights, 30)}.")
    if found:
        check_cover(found, study.regions)
        lines += summary_of(found)
    dataset = with_covariates(study.observations, [[each] for each in found])
    return dataset.assign_attrs(summary="\n".join(lines))


def _named_columns(names: Sequence[str], study: StudySoFar) -> dict[str, Found]:
    """Each name's column, from the regions or else the observations."""
    found: dict[str, Found] = {}
    offered: list[str] = []
    for source in (_of_regions, _of_observations):
        if wanted := [name for name in names if name not in found]:
            columns, header = source(wanted, study)
            found |= columns
            offered += header
    if DENSITY in names and DENSITY not in found:
        found[DENSITY] = _density(study)
    for name in (name for name in names if name not in found):
        with warnings.catch_warnings(action="ignore"):
            units = read_units(study.settings.weights, study.plane)
        hint = suggestion(name, [*(units[1].header if units else ()), *offered, DENSITY])
        raise WarpkrigeError(
            f"The covariate '{name}' is no column of `weights`, `regions` or `observations`. {hint}"
            " Give another table as `{path: FILE, id: COLUMN, columns: [NAME]}`."
        )
    return found


def _of_regions(names: Sequence[str], study: StudySoFar) -> tuple[dict[str, Found], list[str]]:
    """Rows that are merged into one region keep their own values."""
    spec = study.settings.regions
    if not spec.is_own:
        return {}, []
    with warnings.catch_warnings(action="ignore"):  # they came when the map was first read
        layer, table = read_features(spec)
    if not (held := list(filter(table.has, names))):
        return {}, table.header
    shapes, origin = shapes_of_rows(layer, study.plane, spec.tolerance), "the regions' map"
    found = {n: Found(MapCovariate(n, shapes, table.numbers(n)), origin) for n in held}
    return found, table.header


def _of_observations(names: Sequence[str], study: StudySoFar) -> tuple[dict[str, Found], list[str]]:
    """The rows of a region and period are averaged over their persons."""
    spec, regions = study.settings.observations, Regions.of(study.regions)
    if not spec.is_own:
        return {}, []
    request = of_regions(spec)
    with warnings.catch_warnings(action="ignore"):
        used = [*as_list(request.place), *request.time, *request.columns.values()]
        table = read_table(spec, [*used, *names], request.main)
    roles = {f"covariate {n}": n for n in names if table.has(n) or time_headings(table, n)}
    if not roles:
        return {}, table.header
    places = with_new_ids(regions, spec).places
    with warnings.catch_warnings(record=True, action="always") as caught:
        entries = read_once(replace(request, columns={**request.columns, **roles}), places)
    for message in (str(each.message) for each in caught):  # the rest came with the observations
        if any(f"column {quoted(name)}".lower() in message.lower() for name in roles.values()):
            warn(message)
    reporter = reporters(spec, places, entries.times)[:, : len(regions.shapes)]
    found = {}
    for role, name in roles.items():
        values, weights = entries.numbers[role], _weights(entries)
        total, weight = (summed(entries, places, weights * v) for v in (values, 0 * values + 1))
        means = np.take_along_axis(total / weight, reporter, axis=1)
        series = resampled(means, entries.times, study.times, spec.origin)
        found[name] = Found(MapCovariate(name, regions.shapes, series), "the observations' table")
    return found, table.header


def _weights(entries: Entries) -> np.ndarray:
    """A row without persons counts only where no row has any."""
    persons = entries.numbers.get("population", entries.numbers.get("expected"))
    return np.ones(len(entries.row)) if persons is None else np.fmax(persons, 1e-12)


def _density(study: StudySoFar) -> Found:
    if "population" not in study.observations:
        raise WarpkrigeError(
            f"The covariate '{DENSITY}' needs persons. Add `weights`, or `observations.population`."
        )
    persons, shapes = (
        study.observations["population"].mean("time").values,
        Regions.of(study.regions).shapes,
    )
    values = np.log(np.maximum(persons, 0.5) / shapely.area(shapes))
    return Found(MapCovariate(DENSITY, shapes, values), "the regions' populations")
