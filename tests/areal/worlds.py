"""Simulated fine-level truths, made without the library's own sums."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from warpkrige.areal.data import ArealData, People
from warpkrige.areal.ensemble.prior import Hyperprior

RATES = {"rare counts": 1e-4, "counts": 3e-3}
KINDS = ("values", *RATES, "proportions")


def squares(count, side=1.0):
    """A `count` x `count` lattice, row by row."""
    y, x = side * np.array(np.divmod(np.arange(count**2), count))
    return shapely.box(x, y, x + side, y + side)


def centres(polygons):
    return shapely.get_coordinates(shapely.centroid(polygons))


@dataclass(frozen=True)
class Land:
    """Fine `units` with their `persons`, each in the region that `group` names."""

    regions: np.ndarray
    units: np.ndarray
    persons: np.ndarray
    group: np.ndarray

    @classmethod
    def lattice(cls, rng, count=5, each=3, persons=20_000, unevenness=1.0):
        units = squares(count * each)
        column, row = (centres(units) // each).astype(int).T
        people = np.ceil(persons * rng.lognormal(0, unevenness, len(units)))
        return cls(squares(count, each), units, people, row * count + column)

    def sums(self, fine):
        return fine @ np.eye(len(self.regions))[self.group]

    def means(self, fine):
        return self.sums(fine * self.persons) / self.sums(self.persons)

    def field(self, rng, periods=1, scale=5.0, smooth=1.0, region=0.0, fine=0.0):
        """An exponential field, region effects and fine effects with these standard deviations."""
        xy, shape = centres(self.units), (periods, len(self.units))
        root = np.linalg.cholesky(np.exp(-cdist(xy, xy) / scale))
        effects = rng.normal(0, region, (periods, len(self.regions)))[:, self.group]
        return smooth * rng.normal(size=shape) @ root.T + effects + rng.normal(0, fine, shape)

    def among_units(self, model, nodes=3):
        """The covariances of the means over the lattice's unit squares, by a midpoint rule."""
        offsets = centres(squares(nodes, 1 / nodes)) - 0.5
        steps = (offsets[:, None] - offsets).reshape(-1, 2)
        size = round(np.sqrt(len(self.units)))
        lags = centres(squares(size)) - 0.5
        table = model(cdist(lags, steps)).mean(axis=1).reshape(size, size)
        apart = np.abs(lags[:, None] - lags).round().astype(int)
        return table[apart[..., 0], apart[..., 1]]

    @cached_property
    def _prior(self):
        side = np.sqrt(self.regions[0].area)
        prior = Hyperprior.of(side, np.hypot(*np.ptp(centres(self.units), axis=0)), None, 0)
        terms = [self.among_units(model, 4) for model in prior.ladder]
        terms += [self.group[:, None] == self.group, np.eye(len(self.units))]
        regional = [self.means(self.means(term).T) for term in terms]
        return prior, np.array(terms), [*(np.diag(m).mean() - m.mean() for m in regional), 0.0]

    def from_prior(self, rng, periods=1, sd=1.0):
        """A field from a random member of the ensemble, varying by `sd` between regions."""
        prior, terms, between = self._prior
        normal = np.append(0.0, rng.normal(size=prior.dimensions - 1))[None]
        covariance = np.tensordot(prior.variances(normal, np.array(between))[0, :-1], terms, 1)
        root = np.linalg.cholesky(covariance + 1e-9 * np.eye(len(covariance)))
        field = sd * rng.normal(size=(periods, len(root))) @ root.T
        return field - field.mean(axis=1, keepdims=True)

    @cached_property
    def _kernels(self):
        return ArealData(self.regions, self.sums(self.persons), people=self.people).kernels

    @property
    def people(self):
        return People(self.units, self.persons)

    def of_values(self, fine):
        value = self.means(fine)
        return ArealData(self.regions, value, people=self.people, stored_kernels=self._kernels)

    def of_counts(self, cases, per=1.0, proportion=False):
        totals = self.sums(cases)
        population = np.broadcast_to(self.sums(self.persons), totals.shape)
        data = ArealData.from_counts(self.regions, totals, population, per, self.people, proportion)
        return replace(data, stored_kernels=self._kernels)

    def observe(self, rng, field, kind):
        """The reports that a field gives rise to, and the true value of each unit."""
        if kind == "values":
            return self.of_values(field), field
        if kind == "proportions":
            cases = rng.binomial(self.persons.astype(int), 1 / (1 + np.exp(-0.5 - field)))
        else:
            cases = rng.poisson(RATES[kind] * np.exp(field) * self.persons)
        return self.of_counts(cases, proportion=kind == "proportions"), cases / self.persons

    def score(self, estimate, truth):
        """The error over people, relative to that of the flat map."""
        flat = self.means(truth)[:, self.group]
        errors = [np.sum((each - truth) ** 2 @ self.persons) for each in (estimate, flat)]
        return float(np.sqrt(errors[0] / errors[1]))


def coverage(prediction, truth):
    return float(np.mean((prediction.lower - 1e-12 <= truth) & (truth <= prediction.upper + 1e-12)))


def autoregressive(white, correlation):
    """Independent rows made into a stationary AR(1) series of the same variance."""
    series = np.array(white)
    for period in range(1, len(series)):
        series[period] *= np.sqrt(1 - correlation**2)
        series[period] += correlation * series[period - 1]
    return series
