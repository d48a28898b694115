"""The search for a model's parameters, from several starting points (Mockus 1994, B.2)."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from warpkrige.areal.thesis.fitting.design import Design, Lengths
from warpkrige.core.arrays import Bools, Floats
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.models import Model, sum_of

Objective = Callable[[Floats], tuple[float, Floats]]
"""From a design's coefficients to a value of order one, and its gradient."""

_STEP = 1e-6
_REFUSED = 1e6
"""The value given to a model whose matrix cannot be factorised."""


@dataclass(frozen=True)
class Space:
    """The free parameters of a model, as logarithms within bounds.

    Logarithms straighten the curved valley of the thesis's Figure 2.3. Variances and scales are
    free, and so is a shape parameter that its class lists in `limits`.
    """

    model: Model
    names: list[str]
    kinds: list[str]
    bounds: Floats

    @classmethod
    def of(cls, model: Model, lengths: Lengths, variance: float, fixed: Collection[str]) -> "Space":
        general = {
            "variance": (1e-9 * variance, 1e7 * variance),
            "scale": (lengths.size / 20, 10 * lengths.extent),
        }
        own = [
            (key, {**general, **p.limits}.get(key)) for p in model.parts for key in p.parameters()
        ]
        free = [
            (name, key, limits)
            for name, (key, limits) in zip(model.parameters(), own, strict=True)
            if limits and name not in fixed
        ]
        bounds = np.log([limits for _, _, limits in free]).reshape(-1, 2)
        return cls(model, [name for name, _, _ in free], [key for _, key, _ in free], bounds)

    @property
    def is_variance(self) -> Bools:
        return np.array([kind == "variance" for kind in self.kinds], dtype=bool)

    def at(self, point: Floats) -> Model:
        values = np.exp(np.clip(point, *self.bounds.T)).tolist()
        return self.model.with_parameters(dict(zip(self.names, values, strict=True)))

    def point_of(self, model: Model) -> Floats:
        parameters = model.parameters()
        values = np.maximum([parameters[name] for name in self.names], 1e-300)
        return np.clip(np.log(values), *self.bounds.T)

    def scales_at_bounds(self, model: Model) -> list[tuple[str, bool]]:
        """Each scale that has run into a bound, and whether that is the upper one."""
        gaps = np.abs(self.point_of(model)[:, None] - self.bounds)
        return [
            (name, bool(gap[1] < gap[0]))
            for name, kind, gap in zip(self.names, self.kinds, gaps, strict=True)
            if kind == "scale" and gap.min() < 1e-2
        ]


def starting_models(space: Space, design: Design, variance: float, count: int) -> list[Model]:
    """Models with scales from a region's size to the map's, each giving the regions' `variance`."""
    lengths, block = design.lengths, design.blocks[-1]
    ratio = max(lengths.extent / lengths.size, 4.0)
    scales = [name for name, kind in zip(space.names, space.kinds, strict=True) if kind == "scale"]
    parts = space.model.parts
    starts = []
    for k in range(count):
        scale = lengths.size / 2 * ratio ** ((k + 0.5) / count)
        # Equal terms of a sum would stay equal, so their scales start apart.
        apart = 4.0 ** (np.arange(len(scales)) - (len(scales) - 1) / 2)
        model = space.model.with_parameters(dict(zip(scales, scale * apart, strict=True)))
        sized = []
        for part in model.parts:
            matrix = block.covariance(design.coefficients(part))
            given = abs(np.diag(matrix).mean() - matrix.mean()) or 1.0
            share = variance / len(parts) / given
            own = part.parameters().get("variance")
            sized.append(part if own is None else part.with_parameters({"variance": own * share}))
        starts.append(space.at(space.point_of(sum_of(sized))))
    return starts


def descend(
    objective: Objective, space: Space, design: Design, start: Model, tolerance: float
) -> tuple[Model, float]:
    """The nearest minimum to `start`, and its value."""

    def coefficients(point: Floats) -> Floats:
        return design.coefficients(space.at(point))

    def evaluate(point: Floats) -> tuple[float, Floats]:
        here = coefficients(point)
        try:
            value, slope = objective(here)
        except WarpkrigeError:
            return _REFUSED, np.zeros_like(point)
        steps = np.where(point + _STEP > space.bounds[:, 1], -_STEP, _STEP)
        rises = np.array([slope @ (coefficients(point + step) - here) for step in np.diag(steps)])
        return value, rises / steps

    point = space.point_of(start)
    if not space.names:
        return start, evaluate(point)[0]
    options = {"ftol": tolerance, "gtol": 1e-8, "maxiter": 300}
    found = minimize(
        evaluate, point, jac=True, method="L-BFGS-B", bounds=space.bounds, options=options
    )
    return space.at(found.x), float(found.fun)


def search(
    objective: Objective, space: Space, design: Design, starts: list[Model], tolerance: float
) -> tuple[Model, float]:
    """The best of the minima nearest to `starts`."""
    minima = [descend(objective, space, design, start, tolerance) for start in starts]
    model, value = min(minima, key=lambda minimum: minimum[1])
    if value >= _REFUSED:
        raise WarpkrigeError(
            "The model's covariance matrix is singular from every starting point. Add a nugget "
            "to the model, or use a rougher one such as the exponential."
        )
    return model, value
