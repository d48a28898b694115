"""Maps of positive values that fall below zero."""

import pytest

from tests.io.lattice import MEANS, long, save_map, warns
from tests.io.studies import observations_of, regions_of, settings_of
from warpkrige.pipeline.areal.data import ArealInputs, areal_data
from warpkrige.pipeline.areal.fit_covariance import fit_covariance
from warpkrige.pipeline.areal.krige import krige
from warpkrige.pipeline.checks.study import check_study

pytestmark = pytest.mark.filterwarnings("error::warpkrige.core.errors.WarpkrigeWarning")


def test_positive_values_that_go_negative_name_the_transform(tmp_path):
    frame = long([2001]).assign(v=[2, 3, 70, 2, 4, 90, 3, 2, 60])
    frame.to_csv(tmp_path / "t.csv", index=False)
    regions = regions_of(save_map(tmp_path / "m.gpkg"))
    observations = observations_of(regions, tmp_path / "t.csv", **MEANS)

    def mapped(**more):
        files = {"path": tmp_path / "t.csv", "region": "fips", "value": "v"}
        home = {"path": tmp_path / "m.gpkg", "id": "fips"}
        settings = settings_of(regions=home, observations=files, grid={"cells": 200}, **more)
        check_study("test", settings)
        study = ArealInputs(areal_data(regions, observations), regions, observations, settings)
        return krige(study, fit_covariance(study)).load()

    with warns("`transform: log`") as caught:
        assert mapped()["lower"].min() < 0
    assert ["may go below" in str(each.message) for each in caught] == [True, False]
    assert mapped(transform="log")["lower"].min() > 0
