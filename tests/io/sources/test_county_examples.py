"""The built-in studies of poverty and of murders."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import warpkrige as wk


def test_the_groups_of_poverty_hold_their_counties_totals():
    read = wk.Study.from_config(name="poverty")._read()
    groups, counties = wk.geometries_of(read["regions"]), wk.geometries_of(read["target_shapes"])
    inside = shapely.contains(groups, shapely.point_on_surface(counties)[:, None])
    assert inside.shape == (437, 40)
    assert_allclose(read["truth"]["count"].values @ inside, read["observations"]["count"])
    assert_allclose(read["truth"]["value"].sel(target="17001"), 13.151443, rtol=1e-4)
    assert read["weights"]["covariate"].shape == (3, 437)


def test_the_murders_are_small_counts_without_gaps():
    count = wk.Study.from_config(name="murders")._read()["observations"]["count"].values
    assert count.shape == (10, 205)
    assert np.median(count) <= 2


def test_counts_by_county_need_counties():
    regions = {"source": "example_states", "select": {"state": "OH"}}
    study = wk.Study(kind="areal", regions=regions, observations={"source": "example_murders"})
    with pytest.raises(wk.WarpkrigeError, match="FIPS"):
        study.check()
