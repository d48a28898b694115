"""Ids that a table decorates are matched where one rule fits, and only there."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.io.lattice import CASES, IDS, MEANS, long
from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.observations.entries import PlaceIndex

FIPS, NAMES = ["39001", "39003", "39015"], ["Adams", "Allen", "Brown"]
IBGE = ["1100015", "1100023", "1100031"]


@pytest.mark.parametrize(
    ("written", "ids"),
    [
        (["0500000US39015", "0500000US39001", "0400000US39"], FIPS),
        (["0500000US39015", "0500000US39001", "0400000US39003"], FIPS),
        (["39015", "39001", "40001"], [f"0500000US{code}" for code in FIPS]),
        (["110003 CABIXI", "110001 ALTA FLORESTA D'OESTE", "Total"], IBGE),
        (["110003", "110001", "119999"], IBGE),
        (["1100031", "1100015", "Total"], [code[:6] for code in IBGE]),
        (["Brown County, OH (39015)", "Adams County, OH (39001)", "Ohio (39)"], FIPS),
        (["39015 - Brown", "39001 - Adams", ""], FIPS),
        (["Brown 39015", "Adams 39001", "Ohio 39"], FIPS),
        (["15 Brown", "1 Adams", "99 Unknown"], NAMES),
        (["DE3:Berlin", "DE1:Baden-Württemberg", "DE:Germany"], ["DE1", "DE2", "DE3"]),
        (["X39015", "X39001", "week"], FIPS),
        (["geoId/39015", "geoId/39001", "geoId/39"], FIPS),
        (["Brown_rate", "Adams_rate", "date"], NAMES),
        (["39-15", "39-1", "40-1"], FIPS),
        (["6-37-2", "6-1-7", "6-1-8"], ["06-001-0007", "06-001-0009", "06-037-0002"]),
    ],
)
def test_one_rule_fits(written, ids):
    found, (note,) = PlaceIndex(ids).explain(written)
    assert found.tolist() == [2, 0, -1]
    assert f"'{written[0]}' is '{ids[2]}'" in note


@pytest.mark.parametrize(
    ("written", "ids"),
    [
        (["11000", "12000"], ["110001", "110002", "120001"]),  # coarser regions
        (["110001", "110002", "120001"], ["11000", "12000"]),  # finer ones
        (["men_39001", "men_39003", "women_39001", "women_39003"], FIPS),
        (["1", "2", "3"], ["R1", "R2", "R3"]),
        (["S01", "S02", "S03"], ["1", "2", "3"]),
        (["D1", "D2", "D3"], ["R1", "R2", "R3"]),
    ],
)
def test_no_rule_is_guessed_where_it_may_mislead(written, ids):
    assert (PlaceIndex(ids).find(written) < 0).all()


def test_codes_that_contradict_their_names_are_not_matched():
    places = PlaceIndex(["1", "2", "3"], names=NAMES)
    assert (places.find(["1 Brown", "2 Adams", "3 Allen"]) < 0).all()
    assert places.find(["3 Brown", "1 Adams", "2 Allen"]).tolist() == [2, 0, 1]


def test_the_quantitys_name_picks_among_headings(read_saved):
    frame = pd.DataFrame({"year": [2001, 2002]})
    for stem, values in (("pop", 9 * CASES[:2]), ("v", CASES[:2])):
        frame[[f"{stem}_{name}" for name in IDS]] = values
    result = read_saved(frame, region=None, **MEANS)
    assert_array_equal(result["value"], CASES[:2])
    assert "'v_D0' is 'D0'" in result.summary
    assert "'pop_D0'" in result.summary


def test_a_pattern_and_aliases_settle_the_rest(read_saved):
    frame = long()
    frame["fips"] = np.where(frame["fips"] == "D4", "old", "7" + frame["fips"].str[1] + "7D")
    with pytest.raises(WarpkrigeError, match="`id_pattern` or `aliases`"):
        read_saved(frame)
    frame["fips"] = frame["fips"].str.replace(r"7(.)7D", r"7D7\g<1>7", regex=True)
    result = read_saved(frame, id_pattern="7(D)7(.)", aliases={"old": "D4"})
    assert_array_equal(result["count"], CASES[:3])
    with pytest.raises(WarpkrigeError, match="no regular expression"):
        read_saved(frame, id_pattern="(")


def test_an_alias_stands_beside_a_guessed_rule(read_saved):
    frame = long()
    frame["fips"] = "zone_" + frame["fips"].replace("D4", "old")
    assert_array_equal(read_saved(frame, aliases={"zone_old": "D4"})["count"], CASES[:3])
