"""Regions ranked by the evidence that their risk is raised, each with its trend.

Both are sums of eta over all periods, whose errors count the correlation in time. The false
discovery rate of the first k regions is the mean of their probabilities of not being raised
(Newton, Noueiry, Sarkar and Ahlquist 2004).
"""

from typing import TYPE_CHECKING

import numpy as np

from warpkrige.areal.data import ArealData
from warpkrige.areal.ensemble.answers import Answers
from warpkrige.areal.ensemble.counts import with_moments
from warpkrige.areal.ensemble.zone_field import ZoneField
from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.transforms import Z90, Log, Logit
from warpkrige.gaussian.tiles import by_tile

if TYPE_CHECKING:
    import pandas as pd

_LIKELY = 0.8
"""No region is marked under this probability, however many certain ones come before it."""
_YEAR = np.timedelta64(31_556_952, "s")
_AT_ONCE = 4e6


def ranked(
    data: ArealData,
    answers: Answers,
    latest: Floats,
    threshold: float | None,
    false_discovery_rate: float,
) -> "pd.DataFrame":
    """`latest` is the probability on (time, region) that each risk is raised."""
    import pandas as pd

    if not 0 < false_discovery_rate < 1:
        raise WarpkrigeError("`false_discovery_rate` is a share between 0 and 1, such as 0.05.")
    field, risks, overall = answers.field, answers.risks, answers.overall
    cells, scale, known = field.model.cells, field.split.transform, np.isfinite(field.course.path)
    member = cells.zones.member[: len(data.polygons)].T
    size, risks = (
        cells.exposure * known[:, None],
        np.where(known[:, None], risks, overall[known][0]),
    )
    risk = (size * risks).sum(axis=0) @ member / (size.sum(axis=0) @ member)
    usual = (size * np.nan_to_num(overall)).sum(axis=0) @ member / (size.sum(axis=0) @ member)
    pull = size * np.maximum(scale.slope(risks), 1e-150)
    clock, units = _pace(data, field.clock)
    centred = known * (clock - clock[known].mean())
    trend = centred[:, None] / max(np.sum(centred**2), 1e-300) * pull.sum(axis=0)
    spread, doubt = _variances(field, np.stack([pull, trend], axis=2), len(data.polygons))
    weight = pull.sum(axis=0) @ member
    found = with_moments(
        scale,
        risk,
        scale.variance(risk, spread / weight**2),
        usual if threshold is None else threshold,
    )
    assert found.exceedance is not None
    slope = np.sum(trend * np.nan_to_num(field.moments.mean), axis=0) @ member / weight
    slopes: Floats = slope + Z90 * np.sqrt(doubt) / weight * np.array([[0], [-1], [1]])
    if isinstance(scale, Log | Logit):
        lean = 1 - risk / scale.top
        slopes, units = 100 * np.expm1(lean * slopes), f"% {units}"
    else:
        slopes, units = scale.slope(risk) * slopes, f"units {units}"
    slopes = slopes if known.sum() > 1 else np.full(slopes.shape, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        evidence = np.nan_to_num((risk - (usual if threshold is None else threshold)) / found.sd)
        relative = np.where(usual > 0, risk / usual, np.nan)
    table = pd.DataFrame(
        {
            "region": data.ids or [str(index) for index in range(len(risk))],
            "probability": found.exceedance,
            "risk": risk,
            "risk_lower": found.lower,
            "risk_upper": found.upper,
            "relative_risk": relative,
            "cases": np.nan if data.count is None else np.nansum(data.count, axis=0),
            "latest_probability": latest[known][-1],
            **dict(zip(("trend", "trend_lower", "trend_upper"), slopes, strict=True)),
        }
    )
    # Among regions that are all but certain, the evidence still differs.
    table = table.iloc[np.lexsort((-risk, -evidence, -found.exceedance.round(6)))]
    rank = np.arange(1, len(table) + 1)
    false = np.cumsum(1 - table["probability"].to_numpy()) / rank
    table.insert(1, "rank", rank)
    table.insert(2, "hot_spot", (false <= false_discovery_rate) & (table["probability"] >= _LIKELY))
    table.insert(4, "false_discovery_rate", false)
    table = table.reset_index(drop=True)
    table.attrs["trend_units"] = units
    return table


def _pace(data: ArealData, clock: Floats) -> tuple[Floats, str]:
    """Time in years if periods are months or longer, and else in periods."""
    years = (data._time_axis.starts - data._time_axis.starts[0]) / _YEAR
    if len(years) > 1 and np.min(np.diff(years)) > 1 / 14:
        return years, "a year"
    return clock, "a period"


def _variances(field: ZoneField, weights: Floats, regions: int) -> Floats:
    """On (sum, region), for sums over a region's zones with (time, zone, sum) `weights`."""
    member = field.model.cells.zones.member[:regions].tocsc()
    periods, _, sums = weights.shape

    def of_tile(tile: int, _: Ints) -> tuple[Ints, Floats, Floats]:
        members, core = field.members(tile), field.tiling.tiles[tile].core
        owners, smoother = np.unique(member[:, core].indices), field.smoother(tile)[0]
        inside = (
            member[:, members][owners].toarray().T * (np.arange(len(members)) < len(core))[:, None]
        )
        found, own = np.empty((sums, len(owners))), weights[:, members]
        for some in np.array_split(np.arange(len(owners)), inside.size * periods // _AT_ONCE + 1):
            for k in range(sums):
                found[k, some] = smoother.variances(own[:, :, k, None] * inside[:, some])
        solved = field.solved(tile)
        found += np.square(
            np.einsum("tzk,tzs,zr->krs", own, solved.sway, inside, optimize=True)
        ).sum(axis=2)
        rest = field.covariates[:, members] - solved.fitted[..., 1:]
        return owners, found, np.einsum("tzk,tzp,zr->krp", own, rest, inside, optimize=True)

    total, misses = np.zeros((sums, regions)), np.zeros((sums, regions, len(field.slopes.mean)))
    for owners, found, miss in by_tile(np.arange(len(field.tiling)), of_tile, parallel=True):
        total[:, owners] += found
        misses[:, owners] += miss
    return total + np.sum(misses @ field.slopes.covariance * misses, axis=2)
