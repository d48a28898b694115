"""What the zones' outcomes mean for targets: their cases, their bounds, and the part of chance."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from warpkrige.areal.ensemble.cells import Cells
from warpkrige.areal.ensemble.counts import with_moments
from warpkrige.areal.ensemble.outcomes import Outcomes
from warpkrige.areal.ensemble.placement import Parts
from warpkrige.areal.ensemble.reports import Reports
from warpkrige.core.arrays import Bools, Floats
from warpkrige.core.prediction import Prediction
from warpkrige.core.transforms import Transform


@dataclass(frozen=True)
class Tally:
    """The `parts` of targets, with their expected `values` on (time, part)."""

    cells: Cells
    reports: Reports
    outcomes: Outcomes
    transform: Transform
    parts: Parts
    values: Floats

    def prediction(self, estimate: Floats, variance: Floats, threshold: float | None) -> Prediction:
        """The `estimate`, whose eta has this `variance` once the reports are given."""
        cells, parts, transform, outcomes = self.cells, self.parts, self.transform, self.outcomes
        variance = transform.variance(estimate, variance * ~self._settled)
        step: Floats | float = 0.0
        leverage, extra = parts.share, {}
        if cells.at_risk is not None:
            whole = self._at_parts(outcomes.value)
            ratio = self.values / np.where(whole > 0, whole, 1.0)
            leverage = leverage * ratio * (self._at_parts(outcomes.own, -1) >= 0)
            if parts.persons.any():
                at_risk = parts.persons * cells.at_risk[:, parts.zone]
                step, left = self._step(at_risk), 1 - self._fraction * ratio
                # The cases of a zone fall into its parts multinomially.
                chance = at_risk * transform.slope(self.values) * np.where(left < 1e-9, 0.0, left)
                variance += (chance @ parts.into_targets) * step**2
                counted = step[:, parts.target]
                leverage = np.where(counted > 0, at_risk * ratio * counted, leverage)
                extra["count"] = (at_risk * self.values) @ parts.into_targets
        variance += self._given_totals(leverage, outcomes.variance, self.reports.error)
        if cells.data.population is not None and parts.persons.any():
            extra["population"] = (parts.persons * cells.scale[:, parts.zone]) @ parts.into_targets
        found = replace(with_moments(transform, estimate, variance, threshold, step), **extra)  # type: ignore[arg-type]
        return bounded(found, *self._bounds(step), threshold) if np.any(step) else found

    def _at_parts(self, by_zone: np.ndarray, outside: float = 0) -> np.ndarray:
        return np.pad(by_zone, [(0, 0), (0, 1)], constant_values=outside)[:, self.parts.zone]

    @cached_property
    def _fraction(self) -> Floats:
        """Each part's share of its zone's people."""
        held = np.append(self.cells.by_zone.sum(axis=1), np.inf)
        return self.parts.persons / held[self.parts.zone]

    @cached_property
    def _settled(self) -> Bools:
        """On (time, target): whether a target is made of whole reports."""
        is_open = (self._at_parts(self.outcomes.holder, -1) < 0) | (self._fraction < 1 - 1e-9)
        shared = (self.outcomes.own < 0) / self.cells.exposure
        leverage = self._at_parts(self.cells.exposure)
        apart = self._given_totals(leverage, shared, 0 * self.reports.error)
        return (is_open @ self.parts.into_targets == 0) & (apart == 0)

    def _step(self, at_risk: Floats) -> Floats:
        """The rate of one case in each (time, target)."""
        parts, exposed = self.parts, at_risk @ self.parts.into_targets
        people = (parts.persons * self.cells.scale[:, parts.zone]) @ parts.into_targets
        # Under one person, there is nobody whose chance could be told from the underlying rate.
        nobody = people < (1.0 if self.cells.data.population is not None else 1e-9)
        return 1 / np.where(nobody | (exposed <= 0), np.inf, exposed)

    def _given_totals(self, leverage: Floats, variance: Floats, error: Floats) -> Floats:
        """The variance of sums of the zones' errors, where these add up to a total's own `error`.

        With the leverage s, the variance v and the exposure e of each zone in a total:

            sum s² v - (sum s v e)² / sum v e² + (sum s)² error
        """
        parts, total, size = self.parts, self.outcomes.total, self.cells.exposure
        free = (leverage**2 * self._at_parts(variance)) @ parts.into_targets
        period, part = np.nonzero((shared := self._at_parts(total, -1)) >= 0)
        if not period.size:
            return free
        count, held = free.shape[1], total >= 0
        whole = np.bincount(total[held], (variance * size**2)[held], len(error))
        keys, pair = np.unique(
            shared[period, part] * count + parts.target[part], return_inverse=True
        )
        report, target = np.divmod(keys, count)
        own, links = leverage[period, part], self._at_parts(variance * size)[period, part]
        given, added = np.zeros((2, *free.shape))
        where = self.reports.period[report], target
        np.add.at(given, where, np.bincount(pair, own * links) ** 2 / whole[report].clip(1e-300))
        np.add.at(added, where, np.bincount(pair, own) ** 2 * error[report])
        return np.where(given < free * (1 - 1e-9), free - given, 0.0) + added

    def _bounds(self, step: Floats | float) -> tuple[Floats, Floats]:
        """A target has at least the cases of its whole zones, and at most those of all it meets."""
        size, into = self.cells.exposure, self.parts.into_targets
        least = (self._at_parts(self.outcomes.least * size) * (self._fraction > 1 - 1e-9)) @ into
        most = self._at_parts(self.outcomes.most * size, np.inf) @ into
        return least * step, np.where(np.greater(step, 0), most, np.inf) * np.where(step, step, 1.0)


def bounded(found: Prediction, least: Floats, most: Floats, threshold: float | None) -> Prediction:
    """With its interval and exceedance held to bounds. NaN is no bound."""
    lower = np.minimum(np.fmax(found.lower, least), found.estimate)
    upper = np.maximum(np.fmin(found.upper, most), found.estimate)
    if (chance := found.exceedance) is not None and threshold is not None:
        edge = threshold + 1e-9 * abs(threshold)
        chance = np.where(least > edge, 1.0, np.where(most <= edge, 0.0 * chance, chance))
    return replace(found, lower=lower, upper=upper, exceedance=chance)
