import geopandas as gpd
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.studies import (
    IDS,
    ROWS,
    squares,
    targets_of,
)
from warpkrige.io.results import export


@pytest.fixture
def predicted(regions, tmp_path, read):
    squares(name=["=HYPERLINK(1)", "<script>", "-5"]).to_file(path := tmp_path / "t.gpkg")
    estimate = read(ROWS)["value"].rename(region="target")
    return targets_of(regions, path, id="fips").assign(estimate=estimate)


def test_the_csv_holds_the_numbers_and_no_formula(predicted, tmp_path):
    export.write_csv(export.long_tables(predicted), path := tmp_path / "t.csv")
    table = pd.read_csv(path, dtype={"target": str}, keep_default_na=False, na_values="")
    assert table["target"].tolist() == 2 * IDS
    assert table["time"].tolist() == [2001] * 3 + [2002] * 3
    assert table["name"].tolist()[:3] == ["'=HYPERLINK(1)", "<script>", "-5"]
    assert_allclose(table["estimate"], predicted["estimate"].values.ravel(), rtol=1e-9)


def test_the_geopackage_lies_where_the_targets_do(predicted, tmp_path, monkeypatch):
    export.write_geopackage(predicted, path := tmp_path / "out.gpkg")
    layer = gpd.read_file(path)
    assert_array_equal(layer["estimate"], predicted["estimate"].values.ravel())
    assert_allclose(layer.to_crs(4326).bounds[3:], squares().bounds)
    monkeypatch.setattr(export, "MAX_FEATURES", 5)
    export.write_geopackage(predicted, path)
    assert gpd.read_file(path, layer="targets")["time"].tolist() == ["2002"] * 3
    assert len(gpd.read_file(path, layer="series")) == 6
