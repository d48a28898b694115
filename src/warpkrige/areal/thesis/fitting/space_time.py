"""A covariance of prisms, regions over spans of time (Mockus 1994, section 3.6), and its fit.

The spatial model's field and its nugget, the region's own effect, each fade in time as a sum of
exponentials. The thesis drew the prisms, but kriged each month alone.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import minimize

from warpkrige.areal.thesis.fitting.design import (
    Lengths,
    evenly,
    independent_rows,
    kernels_among,
    needs_exact_kernels,
)
from warpkrige.areal.thesis.fitting.generalised import order_of
from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.models import Model, model_from_dict
from warpkrige.gaussian.likelihood import Replicates, Sample
from warpkrige.gaussian.prisms import Fading, Prisms, levelled, time_factor
from warpkrige.gaussian.tiles import clusters

if TYPE_CHECKING:
    from warpkrige.kernels.pairs import PairKernels

_BLOCKS, _BLOCK_REGIONS, _BLOCK_PERIODS = 32, 28, 6
_LONGEST_FITTED = 1000


@dataclass(frozen=True)
class SpaceTimeModel:
    """``space(distance) * sum(field)(lag)``, plus ``sum(region)(lag)`` within each region."""

    space: Model
    field: tuple[Fading, ...]
    region: tuple[Fading, ...]

    def in_time(self, bounds: Floats) -> tuple[Floats, Floats]:
        """The (time, time) factors of the field and of the region's effect."""
        return time_factor(self.field, bounds), time_factor(self.region, bounds)

    def to_dict(self) -> dict[str, Any]:
        """Plain data that `from_dict` turns back into the model."""
        fading = {part: list(map(asdict, getattr(self, part))) for part in ("field", "region")}
        return {"space": self.space.to_dict(), **fading}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> SpaceTimeModel:
        field, region = (tuple(Fading(**f) for f in data[part]) for part in ("field", "region"))
        return cls(model_from_dict(data["space"]), field, region)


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
    groups = clusters(kernels.supports.centroids[reported], _BLOCK_REGIONS)
    groups = [reported[groups[k]] for k in evenly(len(groups), _BLOCKS)]
    stretches = -(-len(values) // _BLOCK_PERIODS)
    each = min(-(-_BLOCKS // len(groups)), stretches)
    level, lengths = levelled(values, drift), Lengths.of(kernels.supports)
    blocks = []
    for k, rows in enumerate(groups):
        rows = rows[independent_rows(kernels, rows, lengths)]
        matrix = kernels_among(kernels, rows, needs_exact_kernels(space)).covariance(space.__call__)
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
        matrix = prisms.covariance([space, np.eye(len(space))], [field[stretch], region[stretch]])
        once = Replicates(np.arange(len(matrix)), np.zeros(len(matrix)), 1, prisms.values[None])
        value, gradient, _ = Sample(len(matrix), [once], prisms.drift).slopes(matrix)
        total += value
        slopes[0][stretch] += prisms.in_time(gradient * space[np.ix_(prisms.region, prisms.region)])
        slopes[1][stretch] += prisms.in_time(gradient * (prisms.region[:, None] == prisms.region))
    return total, slopes
