"""`init` finds the ids, and drafts the sections of further files."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import yaml

from tests.io.lattice import COLUMN, ROW
from tests.io.publishers import DEATHS, FIPS, NAMES, save_map
from warpkrige.cli import main

COUNTS = pd.DataFrame({"code": FIPS, "deaths": DEATHS[0]})


@pytest.fixture
def init(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def init(frame, *more):
        frame.to_csv("t.csv", index=False)
        assert main(["init", "d", "--regions", "m.gpkg", "--observations", "t.csv", *more]) == 0
        printed = "".join(capsys.readouterr())
        assert "Error" not in printed
        return yaml.safe_load(Path("d/config.yaml").read_text())["studies"]["my_t"], printed

    return init


def test_a_local_map_is_found_at_the_end_of_a_national_table(init):
    save_map("m.gpkg", OBJECTID=range(1, 10), NAME=NAMES, GEOID=FIPS)
    elsewhere = pd.DataFrame({"code": np.arange(10_000, 17_000), "deaths": np.arange(7000) % 50})
    frame = pd.concat([elsewhere, COUNTS]).assign(pop=9000, county=np.resize(NAMES, 7009))
    study, printed = init(frame)
    assert (study["regions"]["id"], study["observations"]["region"]) == ("GEOID", "code")
    assert f"{DEATHS[0].sum()} deaths in 9 regions" in printed
    assert "Without `weights`" in printed


def test_the_complete_match_is_preferred(init):
    labels = [*(f"{code}, x" for code in FIPS[:8]), None]
    save_map("m.gpkg", label=labels, key=FIPS)
    study, _ = init(COUNTS.assign(label=labels, pop=9000)[:8])
    assert (study["regions"]["id"], study["observations"]["region"]) == ("key", "code")


def test_weights_and_covariates_are_drafted(init):
    save_map("m.gpkg", GEOID=FIPS, slope=np.arange(9) / 7)
    towns = {"town": NAMES, "area": 9e6, "residents": 5000 + 100 * np.arange(9)}
    points = shapely.points(COLUMN + 0.5, ROW + 40.5)
    gpd.GeoDataFrame(towns, geometry=points, crs=4326).to_file("towns.gpkg")
    census = {"GEO_ID": [f"0500000US{code}" for code in FIPS], "B17001_002E": DEATHS[1]}
    pd.DataFrame(census).assign(B17001_002M=DEATHS[2]).to_csv("acs.csv", index=False)
    study, printed = init(COUNTS, "--weights", "towns.gpkg", "--covariates", "acs.csv", "slope")
    assert study["weights"] == {"path": "../towns.gpkg", "column": "residents"}
    assert study["observations"] == {"path": "../t.csv", "region": "code", "count": "deaths"}
    table = {"path": "../acs.csv", "id": "GEO_ID", "columns": ["B17001_002E"]}
    assert study["covariates"] == [table, "slope"]
    assert "Without `weights`" not in printed


def test_a_trace_is_drafted_as_zero_in_a_wide_table(init):
    points = shapely.points(COLUMN, ROW + 40)
    gpd.GeoDataFrame({"id": FIPS}, geometry=points, crs=4326).to_file("m.gpkg")
    frame = pd.DataFrame(DEATHS / 10, columns=[f"rain_{code}" for code in FIPS]).astype(str)
    frame.iloc[0, 0] = "T"
    study, printed = init(frame.assign(year=[2001, 2002, 2003]))
    assert study["observations"]["zero"] == ["T"]
    assert "range from 0 ('09001' in 2001)" in printed
