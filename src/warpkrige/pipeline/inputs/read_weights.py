"""Rule read_weights: where people live, as polygons or points in the study's plane."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
import xarray as xr
from pyproj import CRS

from warpkrige.core.arrays import Geometries
from warpkrige.core.datasets import about, crs_of
from warpkrige.core.errors import WarpkrigeError, about_file, warn
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.geometry.projection import project_points
from warpkrige.core.trend import DENSITY
from warpkrige.io.maps.features import Features, in_plane
from warpkrige.io.maps.points import read_located
from warpkrige.io.observations.totals import is_sum_of_places
from warpkrige.io.rasters.windows import is_raster
from warpkrige.io.sources import census, county_examples, examples
from warpkrige.io.sources.catalogue import Locate
from warpkrige.io.tables.table import Table
from warpkrige.io.wording import counted
from warpkrige.pipeline.inputs.layers import layer_dataset, on_plane, selected_states
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings
from warpkrige.settings.areal_inputs import WeightsSettings

MAX_UNITS = 500_000


def run_read_weights(stage: Stage[ArealSettings]) -> None:
    stage.write(read_weights(stage.settings, stage.read("regions"), stage.locate))


def read_weights(settings: ArealSettings, regions: xr.Dataset, locate: Locate) -> xr.Dataset:
    """Read ``weights``, and those of its columns that ``covariates`` names."""
    assert settings.weights is not None
    plane, polygons = crs_of(regions), geometries_of(regions)
    spec = on_plane(settings.weights, plane)
    covariates = [name for name in settings.covariate_names if name != DENSITY]
    if spec.source == "census_counties":
        layer = selected_states(census.county_populations(locate, spec.year or 1990), spec)
    elif spec.source == "example_poverty":
        layer = selected_states(county_examples.midwest_people(), spec)
    elif spec.source:
        layer = selected_states(examples.labour_force(), spec)
    elif units := read_units(spec, plane, covariates):
        layer = _with_persons(*units, spec, covariates)
    else:
        from warpkrige.io.rasters.population_grids import read_population_grid

        layer = read_population_grid(spec, polygons, plane, ids=regions["region"].values.tolist())
        # It has made persons of a density, and its squares are lean.
        spec = replace(spec, tolerance=0, density=False)
    covariates = [c for c in covariates if c in layer.columns and layer.columns[c].dtype == float]
    layer = in_plane(_near(layer, polygons, plane), plane, spec.tolerance)
    persons = layer.columns["persons"]
    if spec.density and not layer.is_points:
        persons = persons * shapely.area(layer.geometries)
    variables = {"persons": ("unit", persons, about("persons in the unit"))}
    kind = "point" if layer.is_points else "polygon"
    summary = f"People are placed by {persons.sum():,.0f} persons in {counted(len(persons), kind)}."
    dataset = layer_dataset(layer, "unit", variables, summary)
    if covariates:
        values = np.array([layer.columns[name] for name in covariates])
        attrs = about("covariates, each in its own unit")
        dataset["covariate"] = (("covariate_name", "unit"), values, attrs)
        dataset["covariate_name"] = ("covariate_name", covariates, {"long_name": "covariate"})
    return dataset


def read_units(
    spec: WeightsSettings | None, plane: CRS | None, wanted: Sequence[str] = ()
) -> tuple[Features, Table] | None:
    """The polygons or points of a user's weights, and their rows. Other weights have none."""
    if spec is None or spec.source or is_raster(spec):
        return None
    if not spec.column:
        raise WarpkrigeError(f"{spec.origin}: name the column of persons as `weights.column`.")
    layer, table = read_located(on_plane(spec, plane), [spec.column, *wanted])
    # Each row has persons of its own, so rows that share an id must not be merged.
    distinct = len(set(layer.ids)) == len(layer.ids)
    return layer if distinct else replace(layer, ids=[str(row) for row in table.rows]), table


def _with_persons(
    layer: Features, table: Table, spec: WeightsSettings, covariates: Sequence[str]
) -> Features:
    assert spec.column is not None
    persons = table.numbers(spec.column, whole=not spec.density)
    if (persons < 0).any():
        where = table.place(int(np.argmax(persons < 0)), spec.column)
        raise WarpkrigeError(f"{where} is negative. Correct it, or list it under `missing`.")
    if (unknown := np.isnan(persons)).any():
        warn(
            f"{table.place(int(np.argmax(unknown)), spec.column)} has no number, so nobody is "
            f"placed there ({counted(int(unknown.sum()), 'row')} in all)."
        )
    columns = {name: table.numbers(name) for name in filter(table.has, covariates)}
    persons = np.nan_to_num(persons)
    rows, total = np.arange(len(persons)), int(np.argmax(persons))
    # One number must prove it, so small or equal ones do not count.
    is_telling = persons[total] >= 100 and len(np.unique(persons[persons > 0])) >= 5
    if is_telling and is_sum_of_places(rows, 0 * rows, persons, rows == total):
        where = table.place(total, spec.column)
        warn(f"{where} equals the sum of all other rows, so nobody is placed there.")
        persons[total] = 0
    return replace(layer, columns={**columns, "persons": persons})


def _near(layer: Features, polygons: Geometries, plane: CRS | None) -> Features:
    """The units on the regions' side of the world. A national file may serve one state."""
    bounds = shapely.bounds(layer.geometries)
    with about_file(layer.origin):
        corners = [project_points(bounds[:, at], layer.crs, plane) for at in ([0, 1], [2, 3])]
    low, high = shapely.total_bounds(polygons).reshape(2, 2)
    with np.errstate(invalid="ignore"):
        reach = np.hypot(*(corners[1] - corners[0]).T)
        away = np.hypot(*np.maximum(np.maximum(low - corners[0], corners[0] - high), 0).T)
        near = np.isfinite(reach) & (away <= reach + np.hypot(*(high - low)))
    if not (layer.columns["persons"][near] > 0).any():
        raise WarpkrigeError(
            f"{layer.origin} places nobody in or near the regions. Check its `crs` and `column`, "
            "or remove `weights`."
        )
    if near.sum() > MAX_UNITS:
        raise WarpkrigeError(
            f"{layer.origin} has {near.sum():,} units around the regions, and the limit is "
            f"{MAX_UNITS:,}. Use coarser `weights`, or a raster, which is coarsened as needed."
        )
    return layer.take(near)
