"""Covariates from columns, tables, maps and rasters, as the predictors are given them."""

import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import warpkrige as wk
from tests.io.lattice import COLUMN, IDS, ROW, SQUARES, long, warns
from tests.io.studies import COLUMNS
from warpkrige.io.rasters.coarsening import square_centres, square_means
from warpkrige.io.results.netcdf import read_result, write_result
from warpkrige.pipeline.inputs.covariates.stored import restored

NINE = gpd.GeoDataFrame({"fips": IDS}, geometry=SQUARES, crs=4326)
WEST = np.repeat(COLUMN, 2) + np.tile([0, 0.5], 9)
HALVES = gpd.GeoDataFrame(
    {
        "n": np.tile([100, 300], 9),
        "tract": [f"{n:03d}" for n in range(18)],
        "in": np.repeat(IDS, 2),
    },
    geometry=shapely.box(WEST, 40 + np.repeat(ROW, 2), WEST + 0.5, 41 + np.repeat(ROW, 2)),
    crs=4326,
)
WEIGHTS = {"data": HALVES, "column": "n"}
BY_TRACT = pd.DataFrame({"code": np.arange(30), "z": np.arange(30.0)})[::-1]
BY_REGION = pd.DataFrame({"code": IDS, "z": np.arange(9.0)})


def study_of(*covariates, table=None, spec=None, **study):
    observations = {"data": long() if table is None else table, **COLUMNS, **(spec or {})}
    study = {"regions": {"data": NINE, "id": "fips"}, "observations": observations, **study}
    return wk.Study(kind="areal", covariates=covariates, **study)


@pytest.fixture
def means(tmp_path):
    """Each covariate's means over the halves of the nine squares, by way of its file."""

    def read(*covariates, **options):
        store = study_of(*covariates, **options)._read()
        stems = [stem for stem in ("observations", "covariates") if stem in store.stems()]
        for stem in stems:
            write_result(tmp_path / stem, store[stem])
        stored = {stem: read_result(tmp_path / stem) for stem in stems}
        halves = HALVES.segmentize(0.05).to_crs(wk.StudyFit(store).crs).buffer(-1)
        supports = wk.Supports.from_polygons(halves)
        found = restored(
            store.settings.covariates, stored["observations"], stored.get("covariates")
        )
        read.summary = wk.StudyFit(store).summary
        return {getattr(c, "name", c): c if isinstance(c, str) else c.over(supports) for c in found}

    return read


def test_a_name_is_looked_for_in_weights_regions_and_observations(means):
    regions = {"data": NINE.assign(a=0, b=np.arange(9)), "id": "fips"}
    table = long().assign(a=0, b=0, c=np.arange(27), d=np.tile(np.arange(9), 3))
    weights = {"data": HALVES.assign(a=np.arange(18)), "column": "n"}
    found = means("d", "a", "c", "b", "log_density", table=table, regions=regions, weights=weights)
    assert list(found) == ["d", "a", "c", "b", "log_density"]
    assert (found["a"], found["log_density"]) == ("a", "log_density")
    assert_allclose([found["b"], found["d"]], [np.arange(18) // 2] * 2)
    assert_allclose(found["c"], np.arange(54).reshape(3, 18) // 2)
    assert "varying in time: 'c'" in means.summary
    assert "Not used" not in means.summary


def test_names_and_tables_keep_their_order(means):
    tables = [
        {"data": BY_REGION.assign(y=BY_REGION["z"]), "id": "code", "columns": c} for c in "zy"
    ]
    assert list(means(tables[0], "cases", tables[1])) == ["z", "cases", "y"]
    assert "covariates" not in study_of("cases")._read().stems()


def test_density_needs_no_weights(means):
    density = means("log_density")["log_density"]
    assert_allclose(np.exp(density[0]), 10_000 / 9400, rtol=0.01)


def test_summed_rows_are_averaged_over_their_persons(means):
    months = long(["2001-01", "2001-02", "2002-01"]).assign(z=np.repeat([0, 2, 7], 9))
    table = pd.concat([months, months.assign(persons=30_000, z=months["z"] + 4, cases=3)])
    found = means("z", table=table, spec={"duplicates": "sum", "period": "year"})
    assert_allclose(found["z"][:, 0], [4, 10])


@pytest.mark.parametrize(
    ("table", "study", "words", "expected"),
    [
        (BY_REGION, {}, "9 ids of the regions", np.arange(18) // 2),
        (BY_REGION, {"weights": WEIGHTS}, "9 ids of the regions", np.arange(18) // 2),
        (BY_TRACT, {"weights": WEIGHTS}, "18 ids of the weights' 'tract'", np.arange(18)),
        (BY_TRACT, {"weights": WEIGHTS | {"id": "tract"}}, "weights' 'tract'", np.arange(18)),
        (BY_TRACT, {"targets": {"data": HALVES, "id": "tract"}}, "the targets", np.arange(18)),
    ],
)
def test_a_table_goes_on_the_map_that_its_ids_match(means, table, study, words, expected):
    assert_allclose(means({"data": table, "id": "code", "columns": "z"}, **study)["z"], expected)
    assert words in means.summary


def test_a_table_may_match_another_level(means):
    cases = HALVES.drop(columns="geometry").assign(year=2001, cases=3)
    observations = {"data": cases, **COLUMNS, "region": "tract", "population": "n"}
    level = {"regions": {"data": HALVES, "id": "tract"}, "observations": observations}
    found = means({"data": BY_TRACT.set_index("code")["z"]}, other_levels=[level])
    assert_allclose(found["z"], np.arange(18))


def test_absent_years_are_interpolated_and_held(means, tmp_path):
    table = pd.concat([BY_REGION.assign(year=2000), BY_REGION.assign(year=2002, z=10, w=1)])
    table.to_csv(tmp_path / "t.csv", index=False)
    found = means({"path": tmp_path / "t.csv", "id": "code", "columns": ["z", "w"]})
    assert_allclose(found["z"][:, 0], [5, 10, 10], rtol=0.01)
    assert found["w"].shape == (18,)
    steps = {"data": table.assign(year=table["year"] - 1899), "id": "code", "columns": "z"}
    assert_allclose(means(steps, table=long((102, 103, 107)))["z"][:, 0], [5, 10, 10])


def test_a_map_needs_no_ids(means):
    years = pd.concat([HALVES.assign(year=year, z=year + np.arange(18)) for year in (2001, 2003)])
    found = means({"data": years.to_crs(3857), "columns": ["z", "n"]})
    assert_allclose(found["z"], np.add.outer([2001, 2002, 2003], np.arange(18)))
    assert_allclose(found["n"], HALVES["n"])
    towns = BY_REGION.assign(lon=COLUMN + 0.5, lat=ROW + 40.5)
    found = means({"data": towns, "x": "lon", "y": "lat", "columns": "z"})
    assert_allclose(found["z"], np.arange(18) // 2, atol=0.05)


def test_a_raster_is_masked_and_averaged(means):
    lon, lat = np.arange(-1, 4, 0.01) + 0.005, np.arange(44, 39, -0.01) - 0.005
    values = np.where(np.arange(len(lat))[:, None] % 7, lon, -1.0)
    lights = xr.DataArray(values, {"lat": lat, "lon": lon}, ("lat", "lon"), name="lights")
    assert_allclose(means({"data": lights, "nodata": -1})["lights"], WEST + 0.25, atol=0.005)
    with warns("'glow'.*unknown in most of 'D2', 'D5', 'D8'"):
        found = means({"data": lights[:, :290], "nodata": -1, "columns": "glow"})
    assert np.isnan(found["glow"][WEST >= 2]).all()


def test_a_raster_may_change_with_time(means):
    lon, lat = np.arange(-1, 4, 0.25) + 0.125, np.arange(39, 44, 0.25)
    months = pd.date_range("2001", "2003-12", freq="MS")
    values = months.year.values[:, None, None] - 2000 + lon + 0 * lat[:, None]
    heat = xr.DataArray(values, {"time": months, "lat": lat, "lon": lon}, name="heat")
    assert_allclose(means({"data": heat})["heat"], np.add.outer([1, 2, 3], WEST + 0.25), atol=0.01)


def test_a_large_raster_is_coarsened_to_means():
    x, y = np.arange(9.0), np.arange(6.0)
    values = np.where(y[:, None] == 1, np.nan, x + 0 * y[:, None])
    assert_allclose(square_means(values, 3), [square_centres(x, 3)] * 2)
    assert_allclose(square_centres(y, 3), [1, 4])


@pytest.mark.parametrize(
    ("covariates", "words"),
    [
        (["person"], "no column of `weights`, `regions` or `observations`. Did you mean 'persons'"),
        ([{"data": BY_REGION, "id": "code"}], "name its covariates as `columns`"),
        ([{"data": BY_REGION, "columns": "z"}], "name its column of ids as `id`"),
        ([{"data": BY_REGION, "id": "code", "columns": "y"}], "has no column 'y'"),
        ([{"data": BY_TRACT, "id": "code", "columns": "z"}], "on no map of the study"),
        ([{"data": long(), "id": "fips", "columns": "cases", "time": "persons"}], "same region"),
        ([{"data": NINE.set_geometry(NINE.translate(9)).assign(z=1), "columns": "z"}], "no value"),
        (["z", {"data": BY_REGION, "id": "code", "columns": "z"}], "names a column twice"),
        ([{"columns": "z"}], "Give a file as `path`"),
    ],
)
def test_faults_are_named(covariates, words):
    with pytest.raises(wk.WarpkrigeError, match=words):
        study_of(*covariates).check()


def test_kriging_takes_what_does_not_vary_in_time():
    z = np.array([0, 5, 1, 4, 2, 8, 3, 7, 6.0])
    table = long().assign(v=np.tile(z, 3) + np.random.default_rng(0).normal(0, 0.01, 27))
    options = {"table": table, "spec": {"count": None, "value": "v"}, "predictor": "kriging"}
    options["covariance"] = {"model": "exponential", "fixed": {"scale": 100}}
    tracts = HALVES.assign(z=np.repeat(z, 2) + np.tile([-1, 1], 9))
    fit = study_of({"data": tracts, "columns": "z"}, transform="none", **options).fit()
    fit = pickle.loads(pickle.dumps(fit))
    assert_allclose(fit.predict(HALVES).estimate[0], tracts["z"], atol=0.25)
    for run in (wk.Study.check, wk.Study.fit):
        with pytest.raises(wk.WarpkrigeError, match="'cases' varies in time"):
            run(study_of("cases", **options))


def test_a_map_is_averaged_over_people_and_projected():
    x, y = np.divmod(np.arange(400), 20)
    pixels = wk.MapCovariate("x", shapely.box(x, y, x + 1, y + 1), np.where(y == 3, np.nan, x))
    shapes = [shapely.box(0.5, 0, 10, 10), shapely.box(4.5, 5, 6, 6), shapely.box(30, 0, 31, 1)]
    found = pixels.over(wk.Supports.from_polygons(shapes))
    assert_allclose(found, [45 / 9.5, 14 / 3, np.nan], atol=0.03)
    towns = wk.Supports.weighted(shapes[:1], shapely.points([[1.5, 1], [9.5, 1]]), [3, 1])
    assert_allclose(pixels.over(towns), [3])
    assert_allclose(pixels.at([[20.05, 0.5], [21, 0.5]]), [19, np.nan])

    data = wk.ArealData(NINE.to_crs(3035), np.arange(9))
    series = pd.Series(np.arange(9.0), IDS)[::-1]
    (own,) = data.covariates([wk.MapCovariate("z", NINE.to_crs(3857), series)])
    assert_allclose(own.at(data.supports.centroids), np.arange(9))
