"""The covariance models under their released address. They live in `core.models`."""

from warpkrige.core.models import (
    Exponential,
    Gaussian,
    Matern,
    Model,
    Nugget,
    PoweredExponential,
    Spherical,
    Stationary,
    Sum,
)

__all__ = [
    "Exponential",
    "Gaussian",
    "Matern",
    "Model",
    "Nugget",
    "PoweredExponential",
    "Spherical",
    "Stationary",
    "Sum",
]
