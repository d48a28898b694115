"""Isotropic covariance models.

A new model is a frozen dataclass under `Stationary` with a `name` and a `correlation` method.
"""

from __future__ import annotations

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError, require_known, suggestion
from warpkrige.core.labelled import as_floats

_MODELS: dict[str, type[Model]] = {}


class Model(ABC):
    """A covariance that depends on distance alone, with an optional nugget.

    Calling a model gives its continuous part. The nugget is kept apart, because it is no function
    of distance: it is an independent effect of each support, be that a station or a region.

    Models add with ``+``. For one of your own, subclass `Stationary`.

    Example:
        >>> import warpkrige as wk
        >>> model = wk.Exponential(variance=2.0, scale=10.0) + wk.Nugget(0.5)
        >>> model([0.0, 10.0]).round(3).tolist(), model.nugget
        ([2.0, 0.736], 0.5)
        >>> round(model.half_distance(), 2)
        6.93
    """

    name: ClassVar[str]
    limits: ClassVar[Mapping[str, tuple[float, float]]] = {}
    """The range in which a fit looks for each shape parameter."""

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            _MODELS[cls.name] = cls

    @abstractmethod
    def __call__(self, distance: ArrayLike) -> Floats:
        """The covariance of two points at `distance`, without the nugget."""

    @property
    def nugget(self) -> float:
        """The variance of each support's independent effect."""
        return 0.0

    @property
    def parts(self) -> tuple[Model, ...]:
        """The terms of a sum, or the model itself."""
        return (self,)

    def __add__(self, other: Model) -> Sum:
        return Sum(self.parts + other.parts) if isinstance(other, Model) else NotImplemented

    def half_distance(self) -> float:
        """The least distance at which the continuous part has fallen to half; 0 if it has none."""
        half = float(self(0.0)) / 2
        if half <= 0:
            return 0.0
        ladder = np.geomspace(1e-15, 1e15, 1201)
        for _ in range(5):
            below = np.flatnonzero(self(ladder) <= half)
            if not below.size:
                return math.inf
            ladder = np.linspace(ladder[max(below[0] - 1, 0)], ladder[below[0]], 201)
        return float(ladder[-1])

    def parameters(self) -> dict[str, float]:
        """The parameters by name."""
        return dict(vars(self))

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        """A copy with some parameters replaced."""
        _require_parameters(values, self.parameters())
        return type(self)(**{**vars(self), **values})

    def to_dict(self) -> dict[str, Any]:
        """Plain data that `model_from_dict` turns back into the model."""
        fields = {key: np.asarray(value).tolist() for key, value in vars(self).items()}
        return {"name": self.name, **fields}


@dataclass(frozen=True)
class Stationary(Model):
    """The base class of models with a sill: ``variance * correlation(distance / scale)``.

    A subclass gives a `name` and a `correlation`, and can then be used and fitted like any other.

    Attributes:
        variance: The covariance at distance zero, or partial sill, in the data's units squared.
        scale: The distance that counts as 1, in the unit of the coordinates.

    Example:
        >>> import warpkrige as wk
        >>> class Cauchy(wk.Stationary):
        ...     name = "cauchy"
        ...     def correlation(self, u):
        ...         return 1 / (1 + u**2)
        >>> Cauchy(variance=4.0, scale=3.0)([0.0, 3.0]).tolist()
        [4.0, 2.0]
    """

    variance: float = 1.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        _require(self, "variance", 0 <= self.variance < math.inf, "zero or more")
        _require(self, "scale", 0 < self.scale < math.inf, "above zero")

    @abstractmethod
    def correlation(self, u: Floats) -> Floats:
        """The correlation at `u` scales."""

    def __call__(self, distance: ArrayLike) -> Floats:
        # Fits call this in their inner loops, with plain numbers and arrays.
        plain = isinstance(distance, (float, int)) or (
            type(distance) is np.ndarray and not distance.dtype.hasobject
        )
        lengths = np.asarray(distance, dtype=float) if plain else as_floats(distance, "distance")
        return self.variance * self.correlation(lengths / self.scale)


@dataclass(frozen=True)
class Exponential(Stationary):
    """The exponential model, ``variance * exp(-distance / scale)``.

    It is the thesis's ``sigma exp(alpha l)``, with ``scale = -1 / alpha``.

    Attributes:
        variance: The covariance at distance zero, or partial sill, in the data's units squared.
        scale: The distance at which the correlation is 1 / e, in the unit of the coordinates.

    Example:
        >>> import warpkrige as wk
        >>> wk.Exponential(variance=2.0, scale=100.0)([0, 100, 300]).round(3).tolist()
        [2.0, 0.736, 0.1]
    """

    name = "exponential"

    def correlation(self, u: Floats) -> Floats:
        return np.exp(-u)


@dataclass(frozen=True)
class Gaussian(Stationary):
    """The Gaussian model, ``variance * exp(-(distance / scale)²)``, of a very smooth field.

    Attributes:
        variance: The covariance at distance zero, or partial sill, in the data's units squared.
        scale: The distance at which the correlation is 1 / e, in the unit of the coordinates.

    Example:
        >>> import warpkrige as wk
        >>> wk.Gaussian(scale=100.0)([0, 100, 200]).round(3).tolist()
        [1.0, 0.368, 0.018]
    """

    name = "gaussian"

    def correlation(self, u: Floats) -> Floats:
        return np.exp(-u * u)


@dataclass(frozen=True)
class Spherical(Stationary):
    """The spherical model, ``variance * (1 - 1.5 u + 0.5 u³)`` for u = distance / scale up to 1.

    Attributes:
        variance: The covariance at distance zero, or partial sill, in the data's units squared.
        scale: The range, beyond which the covariance is zero, in the unit of the coordinates.

    Example:
        >>> import warpkrige as wk
        >>> wk.Spherical(scale=100.0)([0, 50, 150]).tolist()
        [1.0, 0.3125, 0.0]
    """

    name = "spherical"

    def correlation(self, u: Floats) -> Floats:
        u = np.minimum(u, 1.0)
        return 1 - u * (1.5 - 0.5 * u * u)


@dataclass(frozen=True)
class PoweredExponential(Stationary):
    """The powered exponential, or stable, model: ``variance * exp(-(distance / scale) ** power)``.

    Attributes:
        variance: The covariance at distance zero, or partial sill, in the data's units squared.
        scale: The distance at which the correlation is 1 / e, in the unit of the coordinates.
        power: Above 0 and at most 2. It is 1 in the exponential model and 2 in the Gaussian.

    Example:
        >>> import warpkrige as wk
        >>> wk.PoweredExponential(scale=100.0, power=0.5)([0, 25, 100]).round(3).tolist()
        [1.0, 0.607, 0.368]
    """

    name = "powered_exponential"
    limits: ClassVar = {"power": (0.1, 2.0)}
    power: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        _require(self, "power", 0 < self.power <= 2, "above 0 and at most 2")

    def correlation(self, u: Floats) -> Floats:
        return np.exp(-(u**self.power))


@dataclass(frozen=True)
class Matern(Stationary):
    """The Matérn model, ``variance * 2^(1 - nu) / Gamma(nu) u^nu K_nu(u)``.

    Here u is distance / scale, with no factor of ``sqrt(2 nu)``.

    Attributes:
        variance: The covariance at distance zero, or partial sill, in the data's units squared.
        scale: The distance at which u is 1, in the unit of the coordinates.
        smoothness: nu, above 0 and at most 30. At 0.5 the model is the exponential.

    Example:
        >>> import warpkrige as wk
        >>> wk.Matern(scale=100.0, smoothness=1.5)([0, 100, 300]).round(3).tolist()
        [1.0, 0.736, 0.199]
    """

    name = "matern"
    limits: ClassVar = {"smoothness": (0.1, 5.0)}
    smoothness: float = 1.5

    def __post_init__(self) -> None:
        super().__post_init__()
        _require(self, "smoothness", 0 < self.smoothness <= 30, "above 0 and at most 30")

    def correlation(self, u: Floats) -> Floats:
        nu = self.smoothness
        if nu in (0.5, 1.5, 2.5):
            return (1 + (nu > 1) * u + (nu > 2) * u * u / 3) * np.exp(-u)
        from scipy.special import kv

        with np.errstate(invalid="ignore", over="ignore"):
            value = 2 ** (1 - nu) / math.gamma(nu) * u**nu * kv(nu, u)
        # At either end one factor overflows as the other vanishes.
        return np.where(np.isfinite(value) | np.isnan(u), value, u < 1)


@dataclass(frozen=True)
class Nugget(Model):
    """An independent effect for each support.

    It adds to the diagonal of a covariance matrix, and nothing to the value of a call.

    Attributes:
        variance: That of each effect, in the data's units squared.

    Example:
        >>> import warpkrige as wk
        >>> model = wk.Exponential(variance=1.0) + wk.Nugget(0.25)
        >>> float(model(0.0)), model.nugget, model.variance
        (1.0, 0.25, 1.25)
    """

    name = "nugget"
    variance: float = 1.0

    def __post_init__(self) -> None:
        _require(self, "variance", 0 <= self.variance < math.inf, "zero or more")

    def __call__(self, distance: ArrayLike) -> Floats:
        return np.zeros(np.shape(distance))

    @property
    def nugget(self) -> float:
        return self.variance


@dataclass(frozen=True)
class Sum(Model):
    """A sum of models, as ``a + b`` makes it. Its parameters are named like ``nugget_variance``.

    Attributes:
        terms: The models that are added.

    Example:
        >>> import warpkrige as wk
        >>> model = wk.Exponential(scale=5.0) + wk.Nugget(0.1)
        >>> model.with_parameters({"nugget_variance": 0.3}).parameters()
        {'exponential_variance': 1.0, 'exponential_scale': 5.0, 'nugget_variance': 0.3}
    """

    terms: tuple[Model, ...]

    def __call__(self, distance: ArrayLike) -> Floats:
        return sum((term(distance) for term in self.terms), np.zeros(np.shape(distance)))

    @property
    def variance(self) -> float:
        """The variance of a point, the nugget included."""
        return float(self(0.0)) + self.nugget

    @property
    def nugget(self) -> float:
        return sum(term.nugget for term in self.terms)

    @property
    def parts(self) -> tuple[Model, ...]:
        return self.terms

    def _prefixes(self) -> list[str]:
        """Each term's name; a name's second use is numbered 2."""
        names = [term.name for term in self.terms]
        counts = [names[: i + 1].count(name) for i, name in enumerate(names)]
        return [f"{name}{n if n > 1 else ''}_" for name, n in zip(names, counts, strict=True)]

    def parameters(self) -> dict[str, float]:
        return {
            prefix + key: value
            for prefix, term in zip(self._prefixes(), self.terms, strict=True)
            for key, value in term.parameters().items()
        }

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        known = self.parameters()
        _require_parameters(values, known)
        merged = {**known, **values}
        terms = tuple(
            term.with_parameters({key: merged[prefix + key] for key in term.parameters()})
            for prefix, term in zip(self._prefixes(), self.terms, strict=True)
        )
        return dataclasses.replace(self, terms=terms)

    def to_dict(self) -> dict[str, Any]:
        return {"name": "sum", "terms": [term.to_dict() for term in self.terms]}


def _require(model: Model, parameter: str, holds: bool, wanted: str) -> None:
    if not holds:
        value = getattr(model, parameter)
        raise WarpkrigeError(f"The {model.name} model's {parameter} must be {wanted}, not {value}.")


def _require_parameters(values: Mapping[str, float], known: Mapping[str, float]) -> None:
    for key in values.keys() - known.keys():
        raise WarpkrigeError(f"The model has no parameter '{key}'. {suggestion(key, known)}")


def _model_class(name: str) -> type[Model]:
    require_known("covariance model", name, _MODELS)
    return _MODELS[name]


def sum_of(terms: Sequence[Model]) -> Model:
    """The sum of models. That of one is itself, and keeps its parameters' plain names."""
    return terms[0] if len(terms) == 1 else Sum(tuple(terms))


def model_named(names: str) -> Model:
    """A model with default parameters from a name such as ``"matern + nugget"``."""
    terms = tuple(_model_class(name.strip().lower())() for name in names.split("+"))
    return sum_of(terms)


def model_from_dict(data: Mapping[str, Any]) -> Model:
    """The inverse of `Model.to_dict`."""
    if data["name"] == "sum":
        return Sum(tuple(model_from_dict(term) for term in data["terms"]))
    return _model_class(data["name"])(**{k: v for k, v in data.items() if k != "name"})
