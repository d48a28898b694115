"""The risks and the ranking of an areal study's own regions, and their files."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import warpkrige as wk
from warpkrige.pipeline.areal.estimate_rates import export_rates

pytestmark = pytest.mark.filterwarnings("ignore::warpkrige.WarpkrigeWarning")

X, Y = np.divmod(np.arange(9), 3)
IDS, NAMES = list("ifcbhaegd"), ["North"] * 4 + ["=HYPERLINK(1)"] + ["South"] * 4
DISTRICTS = gpd.GeoDataFrame(
    {"id": IDS, "name": NAMES}, geometry=shapely.box(X + 8, Y + 48, X + 9, Y + 49), crs=4326
)
# In h the risk is raised. In g one case among 200 is chance, and in the second year it is hidden.
CASES = [100, 104, 97, 101, 400, 99, 103, 1, 98, 95, 99, 108, 100, 410, 92, 101, "<5", 104]
PEOPLE = np.where(np.arange(9) == 7, 200, 100_000)
TABLE = pd.DataFrame({"id": 2 * IDS, "year": np.repeat([2001, 2002], 9), "cases": CASES})
STUDY = {
    "kind": "areal",
    "regions": {"data": DISTRICTS, "id": "id", "name": "name"},
    "observations": {
        "data": TABLE.assign(people=np.tile(PEOPLE, 2)),
        **{"region": "id", "time": "year", "count": "cases", "population": "people"},
    },
    "per": 100_000,
    "threshold": 150,
}


@pytest.fixture(scope="module")
def fit():
    return wk.Study(**STUDY).fit()


def test_the_rates_hold_the_reports_beside_the_risks(fit):
    rates = fit.rates()
    assert rates["region"].values.tolist() == IDS
    assert rates["count"][0].values.tolist() == CASES[:9]
    hot, chance = (rates.sel(region=region) for region in "hg")
    assert np.isnan(chance["value"][1]) and 0 < chance["count"][1] < chance["at_most"][1] == 4
    assert chance["risk"][0] < hot["risk"][0] and hot["value"][0] < chance["value"][0]
    assert "exceeds 150 in 1 of 9 regions" in rates.attrs["summary"]


def test_the_real_hot_spot_is_ranked_first_and_alone(fit):
    table = fit.hot_spots()
    assert table["rank"].tolist() == list(range(1, 10))
    assert table.loc[table["hot_spot"], "region"].tolist() == ["h"]
    assert table["risk_lower"][0] < 405 < table["risk_upper"][0]
    assert table.attrs["trend_units"] == "% a year"


def test_the_files_hold_the_same_and_no_formula(fit, tmp_path, monkeypatch):
    monkeypatch.setattr("warpkrige.pipeline.areal.estimate_rates.MOST_FEATURES", 10)
    csv, gpkg, ranking = (tmp_path / name for name in ("r.csv", "r.gpkg", "h.csv"))
    export_rates(rates := fit.rates(), csv, gpkg, ranking)
    np.testing.assert_allclose(pd.read_csv(csv)["risk"], rates["risk"].values.ravel())
    last = gpd.read_file(gpkg, layer="rates")
    np.testing.assert_allclose(last["risk_upper"], rates["risk_upper"][-1])
    np.testing.assert_allclose(last.to_crs(4326).bounds, DISTRICTS.bounds, atol=1e-3)
    assert len(gpd.read_file(gpkg, layer="series")) == 18
    first = pd.read_csv(ranking).iloc[0]
    assert (first["region"], first["name"], first["hot_spot"]) == ("h", "'=HYPERLINK(1)", True)


def test_another_predictor_has_no_rates():
    with pytest.raises(wk.WarpkrigeError, match="`predictor: ensemble`"):
        wk.Study(**STUDY, predictor="constant").fit().hot_spots()
