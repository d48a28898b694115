"""What each zone's own records would have shown, given all reports and bounds."""

from dataclasses import dataclass

import numpy as np

from warpkrige.areal.ensemble.cells import Cells
from warpkrige.areal.ensemble.counts import count_bounds
from warpkrige.areal.ensemble.zone_field import ZoneField
from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.errors import warn
from warpkrige.gaussian.leave_out import Moments


@dataclass(frozen=True)
class Outcomes:
    """On (time, zone), in the data's units.

    Attributes:
        value: The expected outcome.
        variance: What chance, suppression or a survey's error leaves open, totals aside.
        least, most: The bounds that the reports set.
        own, total: The zone's own report, and the smallest exact one that it shares; or -1.
    """

    value: Floats
    variance: Floats
    least: Floats
    most: Floats
    own: Ints
    total: Ints

    @classmethod
    def of(cls, field: ZoneField) -> "Outcomes":
        cells, reports, scale = field.model.cells, field.stand_ins.reports, field.split.transform
        risk, size, exact = scale.mean(*field.moments), cells.exposure, reports.low == reports.high
        own = reports.smallest(reports.single, len(size))
        total = reports.smallest(exact & ~reports.single, len(size))
        total[(own >= 0) & exact[own]] = -1
        least, most = (np.full(size.shape, end) for end in (scale.bottom, scale.top))
        if cells.at_risk is None:
            value, variance = (
                np.where(own >= 0, a[own], b)
                for a, b in ((reports.low, risk), (reports.error, 0.0))
            )
        else:
            counts, expected, spread = field.stand_ins.counts, reports.low.copy(), 0.0 * reports.low
            hidden = reports.single & ~exact
            cavity = (each[hidden] for each in field.stand_ins.cavities(field.moments))
            expected[hidden], spread[hidden] = counts[hidden].hidden(Moments(*cavity))
            value = np.where(own >= 0, expected[own] / size, risk)
            variance = np.where(own >= 0, spread[own] / size**2, scale.slope(risk) / size)
            least = np.where(own >= 0, reports.low[own] / size, least)
            np.minimum.at(
                most, reports.entries, reports.high[reports.owner] / size[reports.entries]
            )
            most = np.maximum(most, least)
        found = cls(value, variance, least, most, own, total)
        found.value[:] = found.meeting_totals(cells, value)
        _warn_of_contradictions(cells, found.value)
        return found

    @property
    def holder(self) -> Ints:
        """The report that pins each zone down, or -1."""
        return np.where(self.own >= 0, self.own, self.total)

    def meeting_totals(self, cells: Cells, start: Floats) -> Floats:
        """The values nearest to `start` that keep every total and bound."""
        data, zones, size = cells.data, cells.zones, cells.exposure
        if data.count is None or not zones.overlapping.any():
            return zones.reconcile(data.value, start, size, self.least, self.most)
        low, high = (end / (size @ zones.member.T) for end in count_bounds(data))
        # A total that contradicts its parts moves them too, so exact reports set no bounds here.
        is_exact = (self.own >= 0) & (self.least == self.most)
        least = np.where(is_exact, 0.0, self.least)
        most = np.where(self.own >= 0, self.most, np.inf)
        most = np.minimum(np.where(is_exact, np.inf, most), data.limits[1])
        give, wanted = np.nan_to_num(self.variance), np.where(data.observed, low, np.nan)
        for _ in range(3):
            values = zones.reconcile(wanted, start, size, least, most, give)
            reached = (values * size) @ zones.member.T / (size @ zones.member.T)
            beyond = data.censored & ((reached < low * (1 - 1e-9)) | (reached > high * (1 + 1e-9)))
            if not beyond.any():
                break
            wanted = np.where(beyond, np.clip(reached, low, high), wanted)
        return values


def _warn_of_contradictions(cells: Cells, values: Floats) -> None:
    """Name the overlapping regions whose reports no map can meet all at once."""
    data, member = cells.data, cells.zones.member.T
    held = cells.exposure @ member
    reached, wanted = (values * cells.exposure) @ member / held, data.value
    if data.count is not None:
        wanted = np.clip(reached, *(end / held for end in count_bounds(data)))
    known = np.isfinite(wanted) & cells.zones.overlapping
    size = np.max(np.abs(wanted), axis=1, where=known, initial=0, keepdims=True)
    miss = np.where(known, np.abs(reached - wanted) / np.maximum(size, 1e-300), 0.0)
    if (regions := np.flatnonzero((miss > 1e-6).any(axis=0))).size:
        warn(
            f"The reports of the overlapping regions {data.named(regions)} contradict each other "
            f"in {np.any(miss > 1e-6, axis=1).sum()} period(s). They are met as nearly as can be, "
            f"and missed by up to {100 * miss.max():.2g}% of the period's largest value. Check "
            "them, or keep one level of regions."
        )
