"""The library gives the numbers that the release gave."""

import numpy as np
import pytest

from tests.released.agreement import RECORDED, difference, remodelled, unexplained
from tests.released.cases import CASES, numbers

_OWN_NOISE = "A held-out station's sd counted the error of its own mean."
_TILES = "The sds of a target's parts in different tiles were added, which trebled its sd."
_QUADRATURE = "Quadrature across the root's kink at zero erred by 1e-5. It has a closed form."

CORRECTED: dict[tuple[str, str], str] = {
    **{
        (f"fit_stations-{case}", "held_out.*"): _OWN_NOISE
        for case in ("seasonal", "auto", "flexible", "wavelet", "matern")
    },
    **{
        ("fit_kriging-space_time_tiled", f"wide.*{name}"): _TILES
        for name in ("sd", "lower", "upper")
    },
    **{
        ("fit_kriging-counts_sqrt", name): _QUADRATURE
        for name in ("points.sd", "points.smooth_sd", "leave_one_out.sd")
    },
}
"""(case, array): the fault of the release, or the rule since unified, for which the array differs.

The array may be a pattern, as in ("fit_stations-auto", "held_out.*"). It must really differ.
"""

SHORT_RECORDS = ("fit_stations-short", "tiled_stations")
"""A few periods could stretch the map without limit. Under the limit they are `remodelled`."""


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
    if case.startswith("ensemble"):
        assert {name: found[name].shape for name in recorded[case]} == {
            name: array.shape for name, array in recorded[case].items()
        }
        asked = {name.rpartition(".")[0] + "." for name in recorded[case]}
        # The release added the sds of a target's parts in different tiles, which trebled them.
        asked -= {"wide."} if case.endswith("tiled") else set()
        # It also took a missing report for certain if an overlapping region had one.
        asked -= {"regions."} if case.endswith("overlapping") else set()
        assert not [fault for each in asked for fault in remodelled(found, recorded[case], each)]
        return
    if case in SHORT_RECORDS:
        assert set(found) >= set(recorded[case])
        asked = {name.rpartition(".")[0] + "." for name in recorded[case]}
        assert not [fault for each in asked for fault in remodelled(found, recorded[case], each)]
        return
    differences = {
        name: difference(found[name], array) if name in found else "is gone"
        for name, array in recorded[case].items()
    }
    faults = unexplained(differences, [array for own, array in CORRECTED if own == case])
    assert not faults, "\n".join(faults)


def test_no_recorded_case_is_dropped(recorded):
    assert set(CASES) == set(recorded) >= {case for case, _ in CORRECTED}
