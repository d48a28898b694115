"""Median polish, and the outbreaks that its residuals show (Mockus 1994, section 5.6.3)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc

from warpkrige.areal.thesis.smoothing.medians import median_of, running_median
from warpkrige.areal.thesis.smoothing.tables import require_time_order, series_of
from warpkrige.core.arrays import Bools, Floats
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.labelled import like


@dataclass(frozen=True)
class MedianPolish:
    """An additive fit: ``values = overall + period[:, None] + region + residual``.

    Attributes:
        overall: The common level.
        period: Each period's effect, with median 0; NaN for one without values.
        region: Each region's effect, likewise.
        residual: What is left, on (time, region); NaN in the gaps.

    Example:
        >>> import numpy as np
        >>> import warpkrige as wk
        >>> polish = wk.median_polish([[1, 2, 3], [11, np.nan, 13], [21, 22, 23]])
        >>> polish.overall, polish.fitted[1].tolist()
        (12.0, [11.0, 12.0, 13.0])
    """

    overall: float
    period: Floats
    region: Floats
    residual: Floats

    @property
    def fitted(self) -> Floats:
        """The sum of the level and the two effects, on (time, region), in the gaps too."""
        return self.overall + self.period[:, None] + self.region


def median_polish(values: ArrayLike, sweeps: int = 200) -> MedianPolish:
    """Tukey's additive fit to (time, region) values with gaps, by sweeping out medians in turn.

    Args:
        values: An array, a DataFrame or a DataArray. NaN, NA and masked values are gaps.
        sweeps: The most rounds. They end sooner once the effects have settled.

    Returns:
        The level, the effects and the residuals, in the order of `values`.

    Example:
        >>> import warpkrige as wk
        >>> polish = wk.median_polish([[1, 2, 3], [11, 50, 13], [21, 22, 23]])
        >>> polish.period.tolist(), polish.residual[1].tolist()
        ([-10.0, 0.0, 10.0], [0.0, 38.0, 0.0])
    """
    values = series_of(values, "values")
    if sweeps < 1:
        raise WarpkrigeError(f"Median polish needs 1 sweep or more, not {sweeps}.")
    if values.ndim != 2 or not np.isfinite(values).any():
        raise WarpkrigeError("Median polish needs (time, region) values, not all of them missing.")
    region: Floats = np.zeros(values.shape[1])
    settled = 1e-9 * np.nanstd(values)
    for _ in range(sweeps):
        period = median_of(values - region, axis=1)
        region, last = median_of(values - period[:, None], axis=0), region
        if np.nanmax(np.abs(region - last)) <= settled:
            break
    residual = values - period[:, None] - region
    middle, centre = float(median_of(period)), float(median_of(region))
    return MedianPolish(middle + centre, period - middle, region - centre, residual)


@dataclass(frozen=True)
class OutbreakEpisode:
    """A region's run of outbreak periods. A single period without a report does not end it.

    Attributes:
        region: The position of the region.
        first: The position of the run's first period.
        last: That of its last.
        peak: That of the period with the largest excess.
        periods: The number of outbreak periods in the run.
        observed: The sum of what was reported in them.
        expected: The sum of what the median polish gives for them.

    Example:
        >>> import numpy as np
        >>> import warpkrige as wk
        >>> cases = np.full((20, 4), 9)
        >>> cases[5:7, 2] = 60, 80
        >>> episode = wk.detect_outbreaks(cases, exposure=1000).episodes[0]
        >>> episode.region, episode.first, episode.peak, round(episode.excess)
        (2, 5, 6, 122)
    """

    region: int
    first: int
    last: int
    peak: int
    periods: int
    observed: float
    expected: float

    @property
    def excess(self) -> float:
        """What was observed beyond what was expected."""
        return self.observed - self.expected


@dataclass(frozen=True)
class Outbreaks:
    """What `detect_outbreaks` found. Arrays are (time, region).

    Attributes:
        polish: The fit to the logarithm of the rates, or to the values as they were given.
        threshold: The quantile of the residuals over which one is unusual.
        unusual: The thesis's rule. It marks the same share of any data.
        outbreak: Unusual, and for counts also beyond what Poisson noise explains.
        signal: The residual where it is unusual, and its running median elsewhere.
        expected: The cases, or the value, that the polish gives.
        episodes: Runs of `outbreak`, the largest excess first.

    Example:
        >>> import numpy as np
        >>> import warpkrige as wk
        >>> cases = np.full((20, 4), 9)
        >>> cases[5:7, 2] = 60, 80
        >>> found = wk.detect_outbreaks(cases, exposure=1000)
        >>> found.expected[5].round().tolist(), found.outbreak[5].tolist()
        ([9.0, 9.0, 9.0, 9.0], [False, False, True, False])
    """

    polish: MedianPolish
    threshold: float
    unusual: Bools
    outbreak: Bools
    signal: Floats
    expected: Floats
    episodes: list[OutbreakEpisode]


def detect_outbreaks(
    observed: ArrayLike,
    exposure: ArrayLike | None = None,
    *,
    quantile: float = 0.95,
    size: int = 3,
    significance: float = 0.001,
    log: bool = False,
) -> Outbreaks:
    """Find the periods in which a region stands out from its own level and from the period's.

    With an `exposure`, `observed` holds counts, and ``log((count + 1) / exposure)`` is polished.
    That gives a region of few people a high rate even with no case, so an outbreak must also have
    a Poisson tail probability under `significance`. Without one, `observed` is polished as it is,
    or its `log`, in which a zero counts as half the least positive value.

    Args:
        observed: Counts or values on (time, region), as an array, a DataFrame or a DataArray. NaN,
            NA and masked values are gaps.
        exposure: The people or person-years behind each count, or each region's. If it has labels
            and `observed` has too, the two are paired by label.
        quantile: A residual over this quantile of them all is unusual.
        size: How many periods the running median of the `signal` reaches each way.
        significance: The largest Poisson tail probability of an outbreak, for counts.
        log: Polish the logarithm of the values. Counts with an exposure always are.

    Returns:
        The marks, the fit and the episodes, in the order of `observed`.

    Example:
        >>> import numpy as np
        >>> import warpkrige as wk
        >>> cases = np.full((20, 4), 9)
        >>> cases[5:7, 2] = 60, 80
        >>> found = wk.detect_outbreaks(cases, exposure=[1000, 1000, 2000, 500])
        >>> np.argwhere(found.outbreak).tolist()
        [[5, 2], [6, 2]]
    """
    if not 0 < quantile < 1:
        raise WarpkrigeError(f"The outbreak quantile must lie between 0 and 1, not {quantile}.")
    require_time_order(observed, "observed")
    if exposure is not None:
        exposure = like(exposure, observed, "exposure")
    observed = np.atleast_2d(series_of(observed, "observed"))
    if exposure is None:
        polish = median_polish(_logarithm(observed) if log else observed)
        expected = np.exp(polish.fitted) if log else polish.fitted
        beyond_noise = np.ones(observed.shape, dtype=bool)
    else:
        if np.any(observed < 0):
            raise WarpkrigeError("A count is negative. Give NaN for a missing report.")
        exposure = _exposure_of(observed, np.asarray(exposure))
        polish = median_polish(np.log((observed + 1) / exposure))
        # The fit describes count + 1. Testing against it errs on the side of no outbreak.
        level = np.exp(polish.fitted) * exposure
        expected = np.maximum(level - 1, 0.0)
        beyond_noise = np.where(observed > 0, gammainc(observed, level), 1.0) <= significance

    residual = polish.residual
    threshold = float(np.nanquantile(residual, quantile))
    rounding = 1e-9 * np.nanmax(np.abs(polish.fitted))
    unusual = residual > max(threshold, rounding)
    signal = np.where(unusual | np.isnan(residual), residual, running_median(residual, size))
    outbreak = unusual & beyond_noise
    episodes = _episodes(outbreak, np.isnan(residual), observed, expected)
    return Outbreaks(polish, threshold, unusual, outbreak, signal, expected, episodes)


def _exposure_of(observed: Floats, exposure: Floats) -> Floats:
    try:
        exposure = np.broadcast_to(exposure, observed.shape)
    except ValueError:
        raise WarpkrigeError(
            f"The counts have the shape {observed.shape}, but `exposure` has {exposure.shape}. "
            "Give one exposure for each count, or one for each region."
        ) from None
    return np.where(np.isfinite(exposure) & (exposure > 0), exposure, np.nan)


def _logarithm(values: Floats) -> Floats:
    if np.any(values < 0) or not np.any(values > 0):
        raise WarpkrigeError("A logarithm needs positive values. Set `transform` to none.")
    return np.log(np.maximum(values, values[values > 0].min() / 2))


def _episodes(
    outbreak: Bools, missing: Bools, observed: Floats, expected: Floats
) -> list[OutbreakEpisode]:
    """Runs of outbreak periods. A single period without a report does not end a run."""
    found = []
    for region in np.flatnonzero(outbreak.any(axis=0)):
        marked = np.flatnonzero(outbreak[:, region])
        step = np.diff(marked)
        joined = (step == 1) | ((step == 2) & missing[marked[:-1] + 1, region])
        for run in np.split(marked, np.flatnonzero(~joined) + 1):
            seen, usual = observed[run, region], expected[run, region]
            first, last, peak = run[[0, -1, int(np.argmax(seen - usual))]].tolist()
            sums = float(seen.sum()), float(usual.sum())
            found.append(OutbreakEpisode(int(region), first, last, peak, len(run), *sums))
    return sorted(found, key=lambda episode: -episode.excess)
