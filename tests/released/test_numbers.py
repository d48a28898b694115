"""The library gives the numbers that the release gave."""

import numpy as np
import pytest

from tests.released.agreement import RECORDED, STATION_TOLERANCE, TOLERANCE, difference, unexplained
from tests.released.cases import CASES, numbers

CORRECTED: dict[tuple[str, str], str] = {}
"""(case, array): the fault of the release, or the rule since unified, for which the array differs.

The array may be a pattern, as in ("ensemble-values", "leave_one_out.*"). It must really differ.
"""


@pytest.fixture(scope="module")
def recorded():
    """Each case's arrays by name."""
    by_case = {}
    with np.load(RECORDED / "numbers.npz") as stored:
        for case in stored.files:
            row = stored[case]
            by_case[case] = {name: row[name] for name in row.dtype.names}
    return by_case


@pytest.mark.parametrize("case", CASES)
def test_agrees_with_the_release(case, recorded):
    found = numbers(case)
    tolerance = STATION_TOLERANCE if "stations" in case else TOLERANCE
    differences = {
        name: difference(found[name], array, tolerance) if name in found else "is gone"
        for name, array in recorded[case].items()
    }
    faults = unexplained(differences, [array for own, array in CORRECTED if own == case])
    assert not faults, "\n".join(faults)


def test_no_recorded_case_is_dropped(recorded):
    assert set(CASES) == set(recorded) >= {case for case, _ in CORRECTED}
