"""Polygons that share an id by accident."""

import numpy as np

from tests.io.lattice import save_map, warns
from tests.io.studies import regions_of


def test_namesakes_are_pointed_out_but_islands_and_groups_are_not(tmp_path):
    names = ["Alder", *"bcdefgh", "Alder"]
    with warns("'Alder' is on 2 rows that lie apart and whose `fips` differs"):
        regions_of(save_map(tmp_path / "a.gpkg", town=names), id="town")
    groups = regions_of(save_map(tmp_path / "b.gpkg", state=list("aaabbbccc")), id="state")
    assert groups.sizes["region"] == 3
    exclave = save_map(tmp_path / "c.gpkg", fips=names, OBJECTID=range(9), area=np.arange(9.0))
    assert regions_of(exclave).sizes["region"] == 8
