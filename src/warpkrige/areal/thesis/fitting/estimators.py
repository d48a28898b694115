"""The estimators of the point covariance, on a design that is ready (Mockus 1994, section 2.3)."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize, nnls

from warpkrige.areal.thesis.fitting.design import Design
from warpkrige.areal.thesis.fitting.generalised import order_of
from warpkrige.areal.thesis.fitting.likelihood import Likelihood
from warpkrige.areal.thesis.fitting.moments import equations
from warpkrige.areal.thesis.fitting.nonparametric import Mixture, Steps
from warpkrige.areal.thesis.fitting.search import Objective, Space, search, starting_models
from warpkrige.core.arrays import Floats
from warpkrige.core.errors import warn
from warpkrige.core.models import Model, Nugget, sum_of
from warpkrige.gaussian.detrending import detrended

log = logging.getLogger(__name__)

_EXPLORED = 24
"""The periods on which starting points compete, before the best goes on with all of them."""


@dataclass(frozen=True)
class CovarianceFit:
    """An estimate of the point covariance.

    Attributes:
        estimate: The model as the `method` found it.
        model: The one to krige with: the estimate, or its projection if that is not valid.
        clipped: The share of the variance that the projection added.
        log_likelihood: Its maximum, for "reml" and "ml".
        periods: With the pool "each_period", every period's own fit, or None where it has too
            few values. The fit itself is then that of all periods together.
        method: The estimator's name.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> fit = wk.fit_covariance(shapely.box(range(6), 0, range(1, 7), 1), [1, 2, 4, 5, 3, 2])
        >>> list(fit.model.parameters())
        ['variance', 'scale']
    """

    estimate: Model
    model: Model
    method: str
    clipped: float = 0.0
    log_likelihood: float | None = None
    periods: tuple[CovarianceFit | None, ...] | None = None


def spread(values: Floats, drift: Floats) -> float:
    """The mean square about the trend; zero if that is rounding error."""
    squares = np.nansum(detrended(values, drift) ** 2)
    return (
        float(squares / np.isfinite(values).sum()) if squares > 1e-24 * np.nansum(values**2) else 0
    )


@dataclass(frozen=True)
class Estimator:
    """All that a fit needs but the values."""

    design: Design
    model: Model
    method: str
    drift: Floats
    fixed: tuple[str, ...]
    starts: int
    debias: bool

    def solve(
        self, values: Floats, noise: Floats, median: bool = False, speak: bool = False
    ) -> CovarianceFit:
        variance = spread(values, self.drift)
        space = Space.of(self.model, self.design.lengths, variance, self.fixed)
        likelihood = None
        if self.method in ("reml", "ml"):
            estimate, likelihood = self._by_likelihood(values, noise, space, variance)
        else:
            estimate = self._by_least_squares(values, noise, space, variance, median, speak)
        if speak:
            _warn_of_bounds(space, estimate)
        parts, clipped = list(estimate.parts), 0.0
        for k, part in enumerate(parts):
            if isinstance(part, Steps):
                parts[k], clipped = part.projected()
                if speak:
                    log.info(
                        "Steps are no valid covariance. They were projected onto one by clipping "
                        "their spectrum, which added %.1f%% of its variance.",
                        100 * clipped,
                    )
        return CovarianceFit(estimate, sum_of(parts), self.method, clipped, likelihood)

    @property
    def _linear(self) -> bool:
        return self.design.knots is None

    def _with_coefficients(self, coefficients: Floats) -> Model:
        """The mixture with these weights. The last is the nugget's, if it has one."""
        parts = [
            replace(part, weights=tuple(coefficients[:-1]))
            if isinstance(part, Mixture)
            else Nugget(float(coefficients[-1]))
            for part in self.model.parts
        ]
        return sum_of(parts)

    def _by_least_squares(
        self,
        values: Floats,
        noise: Floats,
        space: Space,
        variance: float,
        median: bool,
        speak: bool,
    ) -> Model:
        design, variogram = self.design, self.method == "variogram"
        options = {"variogram": variogram, "median": median, "debias": self.debias}
        system = equations(design.blocks, values, noise, self.drift, **options)

        def solve(weights: Floats, starts: list[Model]) -> Model:
            triangle = system.reduced(weights)
            triangle /= np.linalg.norm(triangle[:, -1]) or 1.0
            if self._linear:
                return self._with_coefficients(self._non_negative(triangle))
            starts = [_resized(start, space, design, triangle) for start in starts]
            return search(_sum_of_squares(triangle), space, design, starts, 1e-13)[0]

        starts = [] if self._linear else starting_models(space, design, variance, self.starts)
        model = solve(system.plain_weights(), starts)
        if self.method == "least_squares":
            return model
        weights = system.inverse_variances(design.coefficients(model))
        for round_ in range(60):
            model = solve(weights, [model, *(starts if round_ == 0 else [])])
            new = system.inverse_variances(design.coefficients(model))
            if np.abs(np.log(new / weights)).max() < 1e-3:
                return model
            # Half steps end the cycles into which whole ones can fall.
            weights = new if round_ < 5 else np.sqrt(new * weights)
        if speak:
            warn("The weights of the least-squares fit did not settle. Try the method 'reml'.")
        return model

    def _non_negative(self, triangle: Floats) -> Floats:
        count = triangle.shape[1] - 1
        used = count - (len(self.model.parts) == 1)
        lengths = np.linalg.norm(triangle[:, :used], axis=0)
        # A term that no pair of regions feels would take any weight at all.
        felt = np.flatnonzero(lengths > 1e-7 * lengths.max())
        weights = np.zeros(count)
        found, _ = nnls(triangle[:, felt] / lengths[felt], triangle[:, -1], maxiter=100 * count)
        weights[felt] = found / lengths[felt]
        return weights

    def _by_likelihood(
        self, values: Floats, noise: Floats, space: Space, variance: float
    ) -> tuple[Model, float | None]:
        design, drift = self.design, self.drift
        whole = len(design.blocks) == 1
        if self.method == "ml" and not whole:
            # A trend profiled out of each tile would add to ML's bias with every tile.
            values, drift = detrended(values, drift), drift[:, :0]
        options = {"restricted": self.method == "reml", "generalised": order_of(self.model) >= 0}
        objective = Likelihood(design.blocks, values, noise, drift, **options)
        if self._linear:
            by_moments = replace(self, method="iterated_least_squares", drift=drift, debias=True)
            start = by_moments._by_least_squares(values, noise, space, variance, False, False)
            model, value = self._linear_descent(objective, start, variance)
        else:
            starts = starting_models(space, design, variance, self.starts)
            few = slice(None, None, -(-len(values) // (_EXPLORED if whole else 2)))
            rough = Likelihood(design.blocks, values[few], noise[few], drift, **options)
            if few.step > 1 and rough.count > objective.count / few.step / 2 and len(starts) > 1:
                best = search(rough, space, design, starts, 1e-6)[0]
                # A variance near zero has no slope in its logarithm, and could not come back.
                floor = np.min([space.point_of(start) for start in starts], axis=0) - 2
                lifted = np.where(space.is_variance, floor, -np.inf)
                starts = [space.at(np.maximum(space.point_of(best), lifted))]
            model, value = search(objective, space, design, starts, 1e-10)
        return model, -value * objective.count / 2 if whole else None

    def _linear_descent(
        self, objective: Likelihood, start: Model, variance: float
    ) -> tuple[Model, float]:
        own = np.einsum("kii->k", self.design.blocks[0].basis) / len(self.design.blocks[0].rows)
        unit = variance / np.maximum(own, 1e-6) / len(own)

        def evaluate(point: Floats) -> tuple[float, Floats]:
            value, slope = objective(point * unit)
            return value, slope * unit

        bounds: list[Any] = [(1e-3, None)] * (len(own) - 1)
        bounds += [(0, None if len(self.model.parts) > 1 else 0)]
        point = np.maximum(self.design.coefficients(start) / unit, 0.1)
        found = minimize(evaluate, point, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-8)
        return self._with_coefficients(found.x * unit), float(found.fun)


def _sum_of_squares(triangle: Floats) -> Objective:
    def objective(coefficients: Floats) -> tuple[float, Floats]:
        misfit = triangle[:, :-1] @ coefficients - triangle[:, -1]
        return float(misfit @ misfit), 2 * misfit @ triangle[:, :-1]

    return objective


def _resized(start: Model, space: Space, design: Design, triangle: Floats) -> Model:
    """With its variances at their best common multiple.

    From far above that, a first step overshoots to a variance near zero, where all is flat.
    """
    fitted = triangle[:, :-1] @ design.coefficients(start)
    if (along := fitted @ triangle[:, -1]) <= 0:
        return start
    shift = np.log(along / (fitted @ fitted)) * space.is_variance
    return space.at(space.point_of(start) + shift)


def _warn_of_bounds(space: Space, model: Model) -> None:
    for name, upper in space.scales_at_bounds(model):
        if upper:
            warn(
                f"The fitted {name} is ten times the map's extent, the most allowed: the field has "
                "no sill on this map. Try a polynomial trend, or the model 'power'."
            )
        else:
            warn(
                f"The fitted {name} is a twentieth of a region's size, the least allowed: the "
                "regions show no spatial correlation of this form, so do not read much into it."
            )
