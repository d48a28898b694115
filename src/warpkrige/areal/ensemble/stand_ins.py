"""Reports as normal readings of the zones' eta, which is what kriging takes."""

from dataclasses import dataclass, replace

import numpy as np

from warpkrige.areal.ensemble.cells import Cells
from warpkrige.areal.ensemble.layers import Split
from warpkrige.areal.ensemble.reports import Reports
from warpkrige.areal.ensemble.zones import normalised
from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.transforms import Transform
from warpkrige.gaussian.leave_out import Moments
from warpkrige.gaussian.markov import Readings
from warpkrige.gaussian.propagation import Counts, blended, cavities


@dataclass(frozen=True)
class StandIns:
    """A reading of each report, with its `values`, made about a `guess` on (time, zone)."""

    cells: Cells
    reports: Reports
    transform: Transform
    readings: Readings
    values: Floats
    guess: Floats

    @classmethod
    def first(cls, cells: Cells, reports: Reports, split: Split) -> "StandIns":
        """The working values of `split`. What is left of a total starts as next to no evidence."""
        own, size = (reports.period, reports.region), split.amplitude[reports.period]
        values = np.where(reports.whole, size * split.values[own], split.level[reports.period])
        noise = size**2 * np.where(reports.whole, split.noise[own], 1e3 * split.layers[0].size)
        readings = Readings(reports.period, reports.weights(cells.exposure), noise)
        guess = np.broadcast_to(np.nan_to_num(split.level)[:, None], cells.mass.shape)
        return cls(cells, reports, split.transform, readings, values, guess)

    @property
    def counts(self) -> Counts:
        reports = self.reports
        return Counts(reports.low, reports.high, reports.sums(self.cells.exposure), self.transform)

    def cavities(self, zones: Moments) -> Moments:
        """What all else says of the eta of each report of one zone."""
        posterior = Moments(*map(self.readings.of, zones))
        return cavities(posterior, Moments(self.values, self.readings.noise))

    def improved(self, zones: Moments, share: float) -> "StandIns":
        """Made again about the posterior of the `zones`, and moved this `share` of the way.

        A total is linearised: each zone counts by its part in the total's change with eta.
        """
        reports, scale, size = self.reports, self.transform, self.cells.exposure
        rate, alone = scale.mean(*zones), reports.single
        weights = reports.weights(size * scale.slope(rate))
        moved = replace(self.readings, weights=weights)
        expected = scale(reports.sums(size * rate) / reports.sums(size))
        offset = np.where(alone, 0.0, expected - moved.of(zones.mean))
        if self.cells.at_risk is None:
            found, share = self._of_means(), 1.0
        else:
            # Suppressed counts within a total have had their say on it already.
            said, pull = np.zeros(size.shape), self.values - self.readings.of(zones.mean)
            bounded = (alone & (reports.low < reports.high))[reports.owner]
            np.add.at(said, reports.entries, bounded * (pull / moved.noise)[reports.owner])
            less, counts = np.where(alone, 0.0, reports.sums(said)), self.counts
            most = counts.at_risk * scale.top
            low, high = ((end - less).clip(0, most) for end in (counts.low, counts.high))
            mean, variance = self.cavities(zones)
            cavity = Moments(np.where(alone, mean, expected), alone * variance)
            found = replace(counts, low=low, high=high).stand_ins(cavity)
            found = found._replace(
                mean=np.minimum(found.mean, np.where(alone, np.inf, expected + 2))
            )
        old = Moments(self.values, self.readings.noise)
        new = Moments(found.mean - offset, found.variance)
        values, noise = new if share == 1 else blended(old, new, share)
        return replace(self, readings=replace(moved, noise=noise), values=values, guess=zones.mean)

    def _of_means(self) -> Moments:
        """What is left of a mean may be impossible on its scale, and then says nothing."""
        reports, scale, old = self.reports, self.transform, self.readings.noise
        value = np.where(scale.refuses(reports.low), np.nan, reports.low)
        with np.errstate(divide="ignore", invalid="ignore"):
            noise = reports.error / scale.slope(value) ** 2
        usable = np.isfinite(value) & np.isfinite(noise)
        noise = np.where(usable & ~reports.whole, noise, old)
        return Moments(np.where(usable, scale(value), self.values), noise)

    def within(self, members: Ints) -> tuple[Ints, Readings, Floats]:
        """The reports that reach into a tile, as readings of its zones, and their values.

        A tile takes its share of a total that it holds a part of: the part is read as lying as far
        from its guess as the whole does.
        """
        inside = self.readings.weights[:, members]
        rows = np.flatnonzero((share := inside.sum(axis=1)) > 0)
        noise = self.readings.noise[rows] / share[rows]
        readings = Readings(self.readings.period[rows], normalised(inside[rows]), noise)
        values = self.values[rows]
        if share[rows].min(initial=1) < 1 - 1e-9:
            values = (
                values + readings.of(self.guess[:, members]) - self.readings.of(self.guess)[rows]
            )
        return rows, readings, values
