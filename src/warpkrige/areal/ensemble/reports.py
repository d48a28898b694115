"""Reports that do not repeat each other.

A total beside some of its parts tells only of the other parts. So each report loses the exact
ones that lie within it, and one with nothing left is dropped. Regions that cross keep theirs.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from warpkrige.areal.ensemble.cells import Cells
from warpkrige.areal.ensemble.counts import count_bounds
from warpkrige.areal.ensemble.zones import normalised, sums_by
from warpkrige.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Reports:
    """What is left of the report of a `region` in a `period`, on the (report, zone) `member`.

    A count lies between `low` and `high`. For a mean both are its value, and `error` is the
    variance of its sampling error. A report that is `whole` has lost nothing.
    """

    period: Ints
    region: Ints
    member: sparse.csr_array
    whole: Bools
    low: Floats
    high: Floats
    error: Floats

    @classmethod
    def of(cls, cells: Cells) -> "Reports":
        data = cells.data
        period, region, member, inner = cells.zones.remainders(data.observed, data.censored)
        size = cells.mass if data.count is None else cells.exposure
        held = size @ cells.zones.member.T
        taken = inner.tocoo()

        def within(series: Floats) -> Floats:
            return sums_by(taken.row, series[period[taken.row], taken.col], len(period))

        own = period, region
        left = held[own] - within(held)
        if data.count is None:
            variance = np.nan_to_num(0.0 if data.standard_error is None else data.standard_error)
            squares, share = variance**2 * held**2, np.maximum(left, 1e-150)
            others = within(held * data.value) - within(held) * data.value[own]
            low = high = data.value[own] - others / share
            error = (squares[own] + within(squares)) / share**2
        else:
            low, high = ((end[own] - within(data.count)).clip(0) for end in count_bounds(data))
            error = np.zeros(len(period))
            if data.maximum is not None:
                low, high = np.minimum([low, high], left * data.maximum)
        kept = np.flatnonzero(left > 1e-6 * held[own])
        columns: list[Any] = [period, region, member, np.diff(inner.indptr) == 0, low, high, error]
        return cls(*(column[kept] for column in columns))

    @cached_property
    def owner(self) -> Ints:
        """The report of each entry of `member`."""
        return np.repeat(np.arange(len(self.period)), np.diff(self.member.indptr))

    @cached_property
    def entries(self) -> tuple[Ints, Ints]:
        """The period and the zone of each entry of `member`."""
        return self.period[self.owner], self.member.indices

    @cached_property
    def single(self) -> Bools:
        """Which reports are of one zone."""
        return np.diff(self.member.indptr) == 1

    def sums(self, series: Floats) -> Floats:
        """Over each report's zones, of a series on (time, zone)."""
        return sums_by(self.owner, series[self.entries], len(self.period))

    def weights(self, series: Floats) -> sparse.csr_array:
        """On (report, zone): each zone's share of such a sum."""
        parts = np.maximum(series[self.entries], 1e-150), self.member.indices, self.member.indptr
        return normalised(sparse.csr_array(parts, self.member.shape))

    def smallest(self, among: Bools, periods: int) -> Ints:
        """On (time, zone), the smallest of the reports `among` that holds the zone; else -1."""
        found = np.full((periods, self.member.shape[1]), -1)
        order = np.argsort(-np.diff(self.member.indptr)[self.owner], kind="stable")
        order = order[among[self.owner[order]]]
        found[self.entries[0][order], self.entries[1][order]] = self.owner[order]
        return found
