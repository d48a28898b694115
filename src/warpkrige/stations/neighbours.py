"""What a station's neighbours tell of the times at which it reports."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from warpkrige.core.arrays import Bools, Floats, Ints

_NEAREST = 8
_AFAR = 0.1  # the weight of what lies beyond them, where the nearest has a half
_OWN_TRUST = 0.03  # a variance over part of the period, against a ratio of two over the same times
_FEWEST_SHARED = 6


@dataclass(frozen=True)
class Neighbours:
    """Each station's `nearest` others on (station, rank), and when stations were `seen`."""

    nearest: Ints
    seen: Bools

    @classmethod
    def among(cls, positions: Floats, seen: Bools) -> "Neighbours":
        count = len(positions)
        found = KDTree(positions).query(positions, k=min(_NEAREST + 1, count))[1]
        # Among stations at one place, a station need not be its own nearest.
        itself_last = np.argsort(found == np.arange(count)[:, None], axis=1, kind="stable")
        return cls(np.take_along_axis(found, itself_last, axis=1)[:, :-1], seen)

    @property
    def _weights(self) -> Floats:
        return 1 / np.arange(2, self.nearest.shape[1] + 2)

    def correlation(self, anomalies: Floats) -> float:
        """That of standardised anomalies with the nearest station's, between 0 and 0.99."""
        other = self.nearest[:, 0]
        both = self.seen & self.seen[:, other]
        ours, theirs = anomalies[both], anomalies[:, other][both]
        return float(np.clip(2 * ours @ theirs / (ours @ ours + theirs @ theirs + 1e-12), 0, 0.99))

    def contrast(self, values: Floats) -> Floats:
        """(time, station) values less the mean of the neighbours that report; NaN without any."""
        nearby = _matrix(self.nearest, np.broadcast_to(self._weights, self.nearest.shape))
        weight = self.seen @ nearby.T
        known = np.where(self.seen & (weight > 0), weight, np.nan)
        return values - np.where(self.seen, values, 0.0) @ nearby.T / known

    def weather(self, anomalies: Floats, terms: Floats) -> Floats:
        """The neighbours' mean anomaly on (time, station), with no mean or cycle over all times.

        The rest of the network stands in while no neighbour reports.
        """
        nearby = _matrix(self.nearest, np.broadcast_to(self._weights, self.nearest.shape))

        def summed(each: Floats) -> Floats:
            others = each.sum(axis=1, keepdims=True) - each
            return each @ nearby.T + _AFAR / each.shape[1] * others

        mean = summed(np.where(self.seen, anomalies, 0.0)) / (summed(1.0 * self.seen) + 1e-9)
        active = self.seen.any(axis=1)
        return mean - terms @ (np.linalg.pinv(terms[active]) @ mean[active])

    def variance_ratio(self, anomalies: Floats) -> Floats:
        """Each station's variance at its own times, as a share of what it would be at all times.

        The whole period's log variances are fitted by least squares to the ratios of neighbours'
        variances over the times that they share. A complete station keeps its own.
        """
        counts = self.seen.sum(axis=0)
        partners = np.column_stack([self.nearest, np.full(len(counts), np.argmax(counts))])
        own = np.log(np.nanvar(anomalies, axis=0) + 1e-12)
        trust, excess = np.zeros((2, *partners.shape))
        known = np.where(self.seen, anomalies, 0.0)
        for rank, weight in enumerate([*self._weights, _AFAR]):
            other = partners[:, rank]
            both = self.seen & self.seen[:, other]
            shared = both.sum(axis=0)
            ours, theirs = (
                (np.einsum("ti,ti->i", each, each) - each.sum(axis=0) ** 2 / shared.clip(1))
                for each in (known * both, known[:, other] * both)
            )
            sound = (shared >= _FEWEST_SHARED) & (np.minimum(ours, theirs) > 1e-6 * shared)
            trust[sound, rank] = weight * shared[sound]
            excess[sound, rank] = (own - own[other])[sound] - np.log(ours[sound] / theirs[sound])

        links, pulls = _matrix(partners, trust), _matrix(partners, trust * excess)
        links += links.T
        anchors = _OWN_TRUST * counts / (1 - counts / self.seen.any(axis=1).sum() + 1e-6)
        normal = diags_array(links.sum(axis=1) + anchors) - links
        return np.exp(spsolve(normal.tocsc(), pulls.sum(axis=1) - pulls.sum(axis=0)))


def _matrix(columns: Ints, entries: Floats) -> csr_array:
    """The square matrix that has each row's `entries` in its `columns`."""
    count, width = columns.shape
    rows = np.repeat(np.arange(count), width)
    return csr_array((entries.ravel(), (rows, columns.ravel())), shape=(count, count))
