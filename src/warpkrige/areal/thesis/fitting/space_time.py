"""A covariance of prisms, regions over spans of time (Mockus 1994, section 3.6), and its fit.

The spatial model's field and its nugget, the region's own effect, each fade in time as a sum of
exponentials. The thesis drew the prisms, but kriged each month alone.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from warpkrige.areal.thesis.fitting.design import (
    Lengths,
    evenly,
    independent_rows,
    kernels_among,
    needs_exact_kernels,
)
from warpkrige.areal.thesis.fitting.generalised import order_of
from warpkrige.areal.thesis.fitting.likelihood import deviance
from warpkrige.areal.thesis.fitting.trend import detrended
from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.models import Model, model_from_dict
from warpkrige.gaussian.tiles import tiles
from warpkrige.kernels.prisms import interval_correlation

if TYPE_CHECKING:
    from warpkrige.kernels.pairs import PairKernels

_BLOCKS, _BLOCK_REGIONS, _BLOCK_PERIODS = 32, 28, 6
_LONGEST_FITTED = 1000
_WIDEST_SLICE = 128


@dataclass(frozen=True)
class Fading:
    """One term of a correlation in time: ``weight * exp(-lag / duration)``.

    With a duration of zero, each period has an independent effect.
    """

    weight: float
    duration: float

    def between(self, bounds: Floats) -> Floats:
        """Its averages over all pairs of (time, 2) periods."""
        if not self.duration:
            return self.weight * np.eye(len(bounds))
        return self.weight * interval_correlation(bounds, self.duration)


@dataclass(frozen=True)
class SpaceTimeModel:
    """``space(distance) * sum(field)(lag)``, plus ``sum(region)(lag)`` within each region."""

    space: Model
    field: tuple[Fading, ...]
    region: tuple[Fading, ...]

    def in_time(self, bounds: Floats) -> tuple[Floats, Floats]:
        """The (time, time) factors of the field and of the region's effect."""
        zero = np.zeros((len(bounds), len(bounds)))
        field, region = (
            sum((f.between(bounds) for f in fs), zero) for fs in (self.field, self.region)
        )
        return field, region

    def to_dict(self) -> dict[str, Any]:
        """Plain data that `from_dict` turns back into the model."""
        fading = {part: list(map(asdict, getattr(self, part))) for part in ("field", "region")}
        return {"space": self.space.to_dict(), **fading}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> SpaceTimeModel:
        field, region = (tuple(Fading(**f) for f in data[part]) for part in ("field", "region"))
        return cls(model_from_dict(data["space"]), field, region)


@dataclass(frozen=True)
class Prisms:
    """The reports around some periods: each of those singly, and ever wider averages beyond.

    A region's distant past bears on its level only, so a few averages say nearly all that its
    hundreds of reports do. One dense system then reaches over decades.

    Attributes:
        periods: The stretch of the series that the prisms cover.
        region, slot: Each prism's column of the values, and its slice of time.
        slots: The slice that holds each period of the stretch.
        shapes: The distinct rows of weights over the stretch; `shape` is each prism's row.
        values, noise, drift: Each prism's; every slice has a trend of its own.
    """

    periods: slice
    region: Ints
    slot: Ints
    slots: Ints
    shapes: Floats
    shape: Ints
    values: Floats
    noise: Floats
    drift: Floats

    @classmethod
    def around(
        cls, first: int, stop: int, values: Floats, levelled: Floats, noise: Floats, drift: Floats
    ) -> Prisms:
        """Single periods from `first` up to `stop`. Wider slices average the `levelled` values."""
        widths = np.cumsum(2 ** np.arange(1, int(np.log2(_WIDEST_SLICE)) + 1))
        edges = np.concatenate([first - widths, np.arange(first, stop + 1), stop + widths])
        edges = np.unique(edges.clip(0, len(values)))
        periods = slice(edges[0], edges[-1])
        slots = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        seen = np.isfinite(values[periods])
        counts = np.add.reduceat(seen, edges[:-1] - edges[0], axis=0, dtype=int)
        slot, region = np.nonzero(counts)
        member = (slots == slot[:, None]) & seen.T[region]
        _, distinct, shape = np.unique(
            np.packbits(member, axis=1), axis=0, return_index=True, return_inverse=True
        )
        weights = member / counts[slot, region, None]
        single = (np.diff(edges) == 1)[slots, None]
        series = np.where(seen, np.where(single, values[periods], levelled[periods]), 0.0)
        trends = np.zeros((len(slot), len(edges) - 1, drift.shape[1]))
        trends[np.arange(len(slot)), slot] = drift[region]
        return cls(
            periods,
            region,
            slot,
            slots,
            weights[distinct],
            shape.ravel(),
            values=(weights * series.T[region]).sum(axis=1),
            noise=(weights**2 * np.where(seen, noise[periods], 0.0).T[region]).sum(axis=1),
            drift=trends.reshape(len(slot), (len(edges) - 1) * drift.shape[1]),
        )

    def covariance(self, space: Floats, field: Floats, region: Floats) -> Floats:
        """From the regions' `space` covariance and the two factors on this stretch of time."""
        pairs = np.ix_(self.shape, self.shape)
        matrix = space[np.ix_(self.region, self.region)] * self._averaged(field)[pairs]
        i, j = np.nonzero(self.region[:, None] == self.region)
        matrix[i, j] += self._averaged(region)[self.shape[i], self.shape[j]]
        matrix[np.diag_indices_from(matrix)] += self.noise
        return matrix

    def _averaged(self, factor: Floats) -> Floats:
        return self.shapes @ factor @ self.shapes.T

    def in_time(self, matrix: Floats) -> Floats:
        """The adjoint of averaging: a (prism, prism) matrix carried back to pairs of periods."""
        count = len(self.shape)
        by_shape = sparse.csr_array((np.ones(count), (self.shape, np.arange(count))))
        return self.shapes.T @ (by_shape @ (by_shape @ matrix).T) @ self.shapes


def levelled(values: Floats, drift: Floats) -> Floats:
    """The values less each period's trend, which is fitted beside a level for each region.

    Without those levels, the trend would jump whenever a region of high rates fails to report.
    """
    counts = np.maximum(np.isfinite(values).sum(axis=0), 1)
    levels = np.zeros(values.shape[1])
    for _ in range(10):
        result = detrended(values - levels, drift) + levels
        levels = np.nansum(result, axis=0) / counts
    return result


def field_covariance(kernels: PairKernels, model: Model, rows: Ints) -> Floats:
    """The covariance of these regions' means without the nugget."""
    return kernels_among(kernels, rows, needs_exact_kernels(model)).covariance(model.__call__)


def fit_space_time(
    kernels: PairKernels,
    values: Floats,
    bounds: Floats,
    space: Model,
    noise: Floats,
    drift: Floats,
) -> SpaceTimeModel:
    """Fit the fading in time of a fitted `space` model, by composite restricted likelihood.

    `bounds` gives each period's start and end as numbers. The field has a quick and a slow term.
    So has the nugget, if the model has one, and a third that lasts for one period.
    """
    if order_of(space) >= 0:
        raise WarpkrigeError("Space-time kriging needs a model with a sill, such as exponential.")
    if np.sum(np.isfinite(values).any(axis=1)) < 3:
        raise WarpkrigeError(
            "Space-time kriging needs reports in three periods or more. Use the predictor kriging."
        )
    reports = np.convolve(np.isfinite(values).sum(axis=1), np.ones(_LONGEST_FITTED), "valid")
    first = int(np.argmax(reports)) if len(values) > _LONGEST_FITTED else 0
    values, bounds, noise = (a[first : first + _LONGEST_FITTED] for a in (values, bounds, noise))
    blocks = _blocks(kernels, values, space, noise, drift)
    count = sum(len(prisms.values) for prisms, _ in blocks)

    step, length = float(np.median(np.diff(bounds))), float(np.ptp(bounds))
    durations = [2 * step, max(length / 4, 6 * step)]
    # A spatial fit may have given all the variance to one part, and time may tell otherwise.
    total = np.mean([np.diag(matrix).mean() for _, matrix in blocks]) + space.nugget
    gain = total / max(total - space.nugget, 1e-12 * total)
    starts = [Fading(gain / 4, duration) for duration in durations]
    if space.nugget:
        starts += [Fading(total / 6, duration) for duration in (*durations, 0.0)]

    def terms_at(point: Floats) -> list[Fading]:
        factors = np.exp(point).reshape(-1, 2).tolist()
        return [
            Fading(float(s.weight * w), s.duration * d)
            for s, (w, d) in zip(starts, factors, strict=True)
        ]

    def evaluate(point: Floats) -> tuple[float, Floats]:
        terms = terms_at(point)
        factors = [term.between(bounds) for term in terms]
        zero = np.zeros_like(factors[0])
        value, slopes = _deviance(blocks, sum(factors[:2], zero), sum(factors[2:], zero))
        gradient = []
        for k, (term, factor) in enumerate(zip(terms, factors, strict=True)):
            longer = Fading(term.weight, term.duration * (1 + 1e-5)).between(bounds)
            gradient += [
                np.vdot(slopes[int(k >= 2)], x) for x in (factor, (longer - factor) / 1e-5)
            ]
        return value / count, np.array(gradient) / count

    limits = []
    for start in starts:
        reach = np.array([step / 4, 100 * length]) / start.duration if start.duration else [1, 1]
        limits += [(-14.0, 6.0), tuple(np.log(reach))]
    found = minimize(
        evaluate, np.zeros(len(limits)), jac=True, method="L-BFGS-B", bounds=limits, tol=1e-6
    )
    terms = terms_at(found.x)
    field, region = (sorted(part, key=lambda f: f.duration) for part in (terms[:2], terms[2:]))
    return SpaceTimeModel(space, tuple(field), tuple(region))


def _blocks(
    kernels: PairKernels,
    values: Floats,
    space: Model,
    noise: Floats,
    drift: Floats,
) -> list[tuple[Prisms, Floats]]:
    """Tiles of regions around stretches of periods, spread over the map and the series."""
    reported = np.flatnonzero(np.isfinite(values).any(axis=0))
    groups = tiles(kernels.supports.centroids[reported], _BLOCK_REGIONS)
    groups = [reported[groups[k]] for k in evenly(len(groups), _BLOCKS)]
    stretches = -(-len(values) // _BLOCK_PERIODS)
    each = min(-(-_BLOCKS // len(groups)), stretches)
    level, lengths = levelled(values, drift), Lengths.of(kernels.supports)
    blocks = []
    for k, rows in enumerate(groups):
        rows = rows[independent_rows(kernels, rows, lengths)]
        matrix = field_covariance(kernels, space, rows)
        for first in (evenly(stretches, each) + k) % stretches * _BLOCK_PERIODS:
            series = values[:, rows], level[:, rows], noise[:, rows]
            prisms = Prisms.around(first, first + _BLOCK_PERIODS, *series, drift[rows])
            blocks.append((prisms, matrix))
    return blocks


def _deviance(
    blocks: Sequence[tuple[Prisms, Floats]], field: Floats, region: Floats
) -> tuple[float, Floats]:
    """The sum over blocks, and its gradients in the two (time, time) factors."""
    total, slopes = 0.0, np.zeros((2, *field.shape))
    for prisms, space in blocks:
        if not len(prisms.values):
            continue
        stretch = (prisms.periods, prisms.periods)
        matrix = prisms.covariance(space, field[stretch], region[stretch])
        value, gradient = deviance(matrix, prisms.values[None], prisms.drift)
        total += value
        slopes[0][stretch] += prisms.in_time(gradient * space[np.ix_(prisms.region, prisms.region)])
        slopes[1][stretch] += prisms.in_time(gradient * (prisms.region[:, None] == prisms.region))
    return total, slopes
