"""Kriging from stations through the shared solver: at once, or by neighbourhoods for many."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.special import stdtrit

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.models import Model
from warpkrige.core.threads import one_thread
from warpkrige.gaussian.solver import Z90, Kriging, Moments
from warpkrige.gaussian.tabulation import covariance_between
from warpkrige.gaussian.tiles import (
    DENSE_LIMIT,
    Neighbourhood,
    assign,
    neighbourhoods,
    one_tile,
)
from warpkrige.stations.places import Places

_FACTOR_ENTRIES = 4e7  # what the factors of one run of times may hold
_HALO = 300
_SPANNED = 100  # a polygon that is nearest to more stations is too large for one neighbourhood


@dataclass(frozen=True, eq=False)
class Interpolator:
    """(time, station) values whose `model` holds between `positions`.

    Past `dense_limit` stations, each place is kriged from a neighbourhood of those positions.
    `noise` is each station's variance of error beyond the nugget.
    """

    positions: Floats
    model: Model
    values: Floats
    drift: Floats | None = None
    noise: Floats | float = 0.0
    dense_limit: int = DENSE_LIMIT

    @cached_property
    def hoods(self) -> list[Neighbourhood]:
        if len(self.positions) <= self.dense_limit:
            return one_tile(len(self.positions))
        return neighbourhoods(self.positions, halo=_HALO)

    @cached_property
    def _caution(self) -> float:
        """A factor on variances for a model that was fitted to few values.

        It widens a normal 90% interval to Student's, and is 1 within 0.1% past 2,000 values.
        """
        terms = 0 if self.drift is None else self.drift.shape[1]
        spare = np.maximum(np.isfinite(self.values).sum(axis=1) - terms, 0).sum()
        freedom = max(spare - len(self.model.parameters()), 2)
        return float(stdtrit(freedom, 0.95) / Z90) ** 2

    def _covariance(self, members: Ints) -> Floats:
        positions = self.positions[members]
        covariance = covariance_between(self.model, positions, positions)
        noise = np.broadcast_to(self.noise, len(self.positions))[members]
        return covariance + np.diag(self.model.nugget + noise)

    def _systems(
        self, members: Ints, covariance: Floats, times: slice | Ints
    ) -> Iterator[tuple[slice, Kriging]]:
        """The solver for each run of times, short enough that its factors fit in memory."""
        values = self.values[times][:, members]
        gaps = np.isnan(values).sum(axis=1)
        held = np.minimum(gaps, len(members) - gaps).astype(float) ** 2
        run = (np.cumsum(held) // _FACTOR_ENTRIES).astype(int)
        edges = np.append(np.unique(run, return_index=True)[1], len(run))
        drift = None if self.drift is None else self.drift[members]
        for rows in map(slice, edges[:-1], edges[1:]):
            yield rows, Kriging(covariance, values[rows], drift=drift)

    @one_thread()
    def leave_one_out(
        self, wanted: Bools | None = None, times: slice | Ints = slice(None)
    ) -> Moments:
        """Each value from the others of its time; NaN at stations that are not `wanted`."""
        wanted = np.ones(len(self.positions), dtype=bool) if wanted is None else wanted
        mean, variance = np.full((2, *self.values[times].shape), np.nan)
        for hood in self.hoods:
            own = np.flatnonzero(wanted[hood.core])
            for rows, system in self._systems(hood.members, self._covariance(hood.members), times):
                moments = system.leave_one_out()
                mean[rows, hood.core[own]] = moments.mean[:, own]
                variance[rows, hood.core[own]] = moments.variance[:, own]
        return Moments(mean, self._caution * variance)

    @one_thread()
    def predict(
        self,
        places: Places,
        positions: Floats,
        drift: Floats | None = None,
        drift_error: Floats | None = None,
        times: slice = slice(None),
    ) -> Moments:
        """The (time, place) values at places whose nodes lie at `positions`.

        A point's variance holds the nugget, as a new station's would; over a polygon the nugget
        averages away. `drift_error` is the variance of each entry of a `drift` that is not known.
        """
        home = self._homes(places, positions)
        mean, variance = np.zeros((2, len(self.values[times]), len(places)))
        for index in np.unique(home):
            members = self.hoods[index].members
            covariance = self._covariance(members)
            nodes: Ints = np.flatnonzero(home == index)
            owners, first = np.unique(places.owner[nodes], return_index=True)
            share = np.add.reduceat(places.weights[nodes], first)
            parts: list[Ints] | Ints = (
                np.split(nodes, first[1:]) if len(owners) < len(nodes) else nodes
            )
            cross, own = self._covariances(members, positions, places.weights, parts)
            own += self.model.nugget * places.is_point[owners]
            terms = None if drift is None else drift[owners] * share[:, None]
            for rows, system in self._systems(members, covariance, times):
                moments = system.predict(cross, own, terms)
                mean[rows, owners] += moments.mean
                variance[rows, owners] += moments.variance
                if drift_error is not None:
                    unknown = drift_error[owners] * share[:, None]
                    variance[rows, owners] += system.coefficients**2 @ unknown.T
        return Moments(mean, self._caution * variance)

    def _homes(self, places: Places, positions: Floats) -> Ints:
        """The neighbourhood that predicts each node.

        A polygon that spans many is predicted in parts, whose errors are taken as independent.
        """
        if len(self.hoods) == 1:
            return np.zeros(len(places.nodes), dtype=int)
        centres = np.column_stack([places.mean_of(axis) for axis in positions.T])
        home = assign(self.positions, self.hoods, centres)[places.owner]
        if places.is_point.all():
            return home
        nearest = KDTree(self.positions).query(positions)[1]
        pairs = np.unique(places.owner * len(self.positions) + nearest)
        wide = (np.bincount(pairs // len(self.positions)) > _SPANNED)[places.owner]
        return np.where(wide, assign(self.positions, self.hoods, positions), home)

    def _covariances(
        self, members: Ints, positions: Floats, weights: Floats, parts: list[Ints] | Ints
    ) -> tuple[Floats, Floats]:
        """Covariances with the stations, and variances, of weighted sums over `parts` of nodes."""
        stations = self.positions[members]
        if isinstance(parts, np.ndarray):
            cross = covariance_between(self.model, positions[parts], stations)
            return weights[parts, None] * cross, weights[parts] ** 2 * float(self.model(0.0))
        cross, own = np.empty((len(parts), len(members))), np.empty(len(parts))
        for index, part in enumerate(parts):
            both = np.vstack([stations, positions[part]])
            sums = weights[part] @ covariance_between(self.model, positions[part], both)
            cross[index], own[index] = sums[: len(members)], sums[len(members) :] @ weights[part]
        return cross, own
