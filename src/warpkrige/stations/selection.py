"""Which candidates are worth fitting, and which model is taken in the end."""

from collections.abc import Sequence

import numpy as np

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.errors import warn
from warpkrige.core.threads import one_thread
from warpkrige.gaussian.gaps import jittered
from warpkrige.gaussian.tiles import DENSE_LIMIT
from warpkrige.stations.candidates import Candidate, ties_with_best
from warpkrige.stations.fit import StationFit
from warpkrige.stations.methods import BORROWED, CANDIDATES, STATIONARY
from warpkrige.stations.records import Records
from warpkrige.stations.refinements import refined
from warpkrige.stations.training import Training
from warpkrige.stations.validation import validated_times

FEWEST_PERIODS, FEWEST_VALUES = 5, 500
"""What it takes to tell a bent map from a linear one."""
_FEWEST_STATIONS = 20  # of a few periods, below which a held-out gain is mostly luck
_GLANCE = 300  # periods


def is_supported(name: str, records: Records) -> bool:
    """Whether `auto` has enough data to try this candidate."""
    counts = np.isfinite(records.values).sum(axis=0)
    return name in STATIONARY or bool(
        np.median(counts) >= FEWEST_PERIODS and counts.sum() >= FEWEST_VALUES
    )


def choose(candidates: Sequence[Candidate]) -> Candidate:
    """The simplest that predicts held-out stations as well as the best: see `ties_with_best`.

    None is taken whose error there exceeds that of the simplest. A map that folds is taken only if
    there is no other, and then with a warning.
    """
    ordered = sorted(candidates, key=lambda each: [*CANDIDATES, BORROWED].index(each.name))
    sound = [candidate for candidate in ordered if not candidate.deformation.folds]
    if not sound:
        remedy = "`deformation: {method: flexible}` cannot fold."
        if ordered[0].name == "flexible":
            remedy = "It is too sharp to be stored on a grid: lower `deformation.flexibility`."
        warn(
            f"The {ordered[0].name} map folds: its Jacobian changes sign, so places far apart are "
            f"treated as neighbours. {remedy}"
        )
        return ordered[0]
    most = np.nanmean(sound[0].squared_error)
    sound = [each for each in sound if not np.nanmean(each.squared_error) > most]
    tied = ties_with_best(np.array([each.log_score for each in sound]), lenient=True)
    return sound[int(np.argmax(tied))]


@one_thread()
def best_fit(
    training: Training, candidates: Sequence[Candidate], errors: bool = True
) -> StationFit:
    """The chosen candidate with its refinements, unless validation prefers the simplest one.

    The choice goes by standardised anomalies, and validation by the values in their own units.
    """
    records = training.records
    if records.common and len(records.points) < _FEWEST_STATIONS:
        simple = [each for each in candidates if each.name != "anisotropic"]
        return StationFit(records, choose(simple))
    chosen = choose(candidates)
    simplest = next((each for each in candidates if each.name == "isotropic"), chosen)
    plain = StationFit(records, simplest)
    for candidate in dict.fromkeys([refined(training, chosen, errors), chosen]):
        if candidate is not simplest and not _is_worse(fit := plain._under(candidate), plain):
            return fit
    return plain


def _is_worse(fit: StationFit, plain: StationFit) -> bool:
    """Whether validation would give it the higher RMSE. A glance settles a clear case."""
    values = fit.records.values
    if values.shape[1] > DENSE_LIMIT:  # so many held-out stations have left no doubt
        return False

    def excess(times: Ints) -> Floats:
        ours, theirs = ((each.held_out(times).estimate - values[times]) for each in (fit, plain))
        return np.nansum(ours**2 - theirs**2, axis=1)

    times = validated_times(fit.records)
    if len(times) > 2 * _GLANCE:
        some = excess(times[jittered(len(times), _GLANCE)])
        if abs(some.mean()) > 3 * some.std() / np.sqrt(len(some)):
            return bool(some.mean() > 0)
    return bool(excess(times).sum() > 0)
