"""Maps and periods that break other tools, from the files through to the default predictor."""

import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

from tests.io.studies import observations_of, regions_of
from warpkrige.areal.ensemble.predictor import fit_ensemble
from warpkrige.core.errors import WarpkrigeWarning
from warpkrige.pipeline.areal.data import areal_data

pytestmark = pytest.mark.filterwarnings("error::warpkrige.core.errors.WarpkrigeWarning")

X, Y = np.divmod(np.arange(9.0), 3)
LATTICE = list(shapely.box(X, Y, X + 1, Y + 1))
CASES = [110, 160, 240, 130, 190, 260, 150, 230, 330]


@pytest.fixture
def fit(tmp_path):
    def fit(shapes, cases, persons=10_000):
        ids = [f"r{number}" for number in range(len(shapes))]
        gpd.GeoDataFrame({"fips": ids}, geometry=shapes, crs=3857).to_file(tmp_path / "m.gpkg")
        tables = [
            pd.DataFrame({"fips": ids, "year": year, "cases": row, "persons": persons})
            for year, row in enumerate(np.atleast_2d(cases), 2001)
        ]
        pd.concat(tables).to_csv(tmp_path / "t.csv", index=False)
        regions = regions_of(tmp_path / "m.gpkg", crs="plane")
        observations = observations_of(regions, tmp_path / "t.csv", per=10_000)
        return fit_ensemble(areal_data(regions, observations))

    return fit


def test_empty_periods_and_an_island(fit):
    shapes = [*LATTICE, shapely.box(9, 9, 10, 10)]
    lone = [np.nan] * 9 + [50]
    result = fit(shapes, [[*CASES, 90], [0] * 10, [np.nan] * 10, lone]).predict(np.array(shapes))
    assert_allclose(result.estimate[:2], [[*CASES, 90], [0] * 10], rtol=1e-6)
    assert np.isnan(result.estimate[2]).all()
    assert np.isfinite([result.estimate[3], result.sd[3]]).all()


def test_a_region_where_nobody_lives(fit):
    with pytest.warns(WarpkrigeWarning, match="'r0'. They are predicted from the others"):
        result = fit(LATTICE, [0, *CASES[1:]], [0] + [10_000] * 8).predict(np.array(LATTICE))
    assert 50 < result.estimate[0, 0] < 330


def test_nested_and_identical_regions(fit):
    shapes = [*LATTICE, shapely.box(0, 0, 1, 2), LATTICE[8]]
    predictor = fit(shapes, [*CASES, 270, 330], [10_000] * 9 + [20_000, 10_000])
    assert_allclose(predictor.predict(np.array(shapes)).estimate[0], [*CASES, 135, 330], rtol=1e-5)


def test_totals_that_contradict_each_other_are_named_and_nearly_met(fit):
    with pytest.warns(WarpkrigeWarning, match="r8.*r9"):
        result = fit([*LATTICE, LATTICE[8]], [*CASES, 370]).predict(np.array(LATTICE))
    assert_allclose(result.estimate[0], [*CASES[:8], 350], rtol=0.01)


def test_targets_outside_and_astride(fit):
    targets = [shapely.box(0.5, 0.5, 1.5, 1.5), shapely.box(5, 5, 6, 6), LATTICE[0]]
    with warnings.catch_warnings(action="ignore", category=WarpkrigeWarning):
        result = fit(LATTICE, CASES).predict(np.array(targets))
    astride, outside, reported = result.sd[0]
    assert outside > astride > reported
    assert ((result.estimate > 100) & (result.estimate < 400)).all()
