"""A covariance model's parameters, as the numbers that a fit moves."""

from dataclasses import dataclass

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.core.models import Model, sum_of


@dataclass(frozen=True)
class ModelSpace:
    """A model's parameters as unbounded numbers, zero where typical for unit variance.

    log(parameter) = centre + reach tanh(u / reach), and u has a wide prior of sd `spread`.
    """

    template: Model
    centre: Floats
    reach: Floats
    spread: Floats

    @classmethod
    def around(cls, template: Model, extent: float) -> "ModelSpace":
        rows = []
        for order, part in enumerate(template.parts):
            for name in part.parameters():
                if name == "variance":
                    rows.append((np.log(0.1 if part.name == "nugget" else 0.9), 11.0, 3.0))
                elif name == "scale":
                    rows.append((np.log(0.3 * extent / 4**order), 9.0, 2.5))
                else:
                    low, high = np.log(part.limits[name])
                    rows.append(((low + high) / 2, (high - low) / 2, 1.0))
        return cls(template, *np.array(rows).T)

    @property
    def size(self) -> int:
        return len(self.centre)

    def model(self, numbers: Floats) -> Model:
        values = np.exp(self.centre + self.reach * np.tanh(numbers / self.reach))
        rest = iter(values.tolist())
        parts = [
            part.with_parameters(dict(zip(part.parameters(), rest, strict=False)))
            for part in self.template.parts
        ]
        return sum_of(parts)
