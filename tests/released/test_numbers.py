"""The library gives the numbers that the release gave."""

import numpy as np
import pytest

from tests.released.agreement import RECORDED, difference, unexplained
from tests.released.cases import CASES, numbers

_LEAK = "A held-out report reached its own prediction, through fits that had seen it."
_OWN_NOISE = "A held-out station's sd counted the error of its own mean."
_TILES = "The sds of a target's parts in different tiles were added, which trebled its sd."

CORRECTED: dict[tuple[str, str], str] = {
    **{
        (f"ensemble-{case}", "leave_one_out.*"): _LEAK
        for case in ("values", "values_warped", "survey", "survey_log")
    },
    **{
        (f"fit_stations-{case}", "held_out.*"): _OWN_NOISE
        for case in ("seasonal", "auto", "flexible", "wavelet", "matern")
    },
    ("ensemble-counts_tiled", "wide.smooth_*"): _TILES,
    **{
        ("fit_kriging-space_time_tiled", f"wide.*{name}"): _TILES
        for name in ("sd", "lower", "upper")
    },
}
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
    differences = {
        name: difference(found[name], array) if name in found else "is gone"
        for name, array in recorded[case].items()
    }
    faults = unexplained(differences, [array for own, array in CORRECTED if own == case])
    assert not faults, "\n".join(faults)


def test_no_recorded_case_is_dropped(recorded):
    assert set(CASES) == set(recorded) >= {case for case, _ in CORRECTED}
