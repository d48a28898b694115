"""The mean of a field: a polynomial in position, and covariates averaged over supports.

    mean(A) = sum_k beta_k f_k(A),    beta_k ~ N(0, prior_k)

An infinite prior variance leaves a coefficient free, as in universal kriging. A finite one shrinks
it. Kriging and the likelihood take the `drift` f and the `prior` as they are given here.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import shapely

from warpkrige.core.arrays import Floats, Geometries
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.labelled import as_floats
from warpkrige.core.supports.supports import Supports

if TYPE_CHECKING:
    from pyproj import CRS
    from scipy.sparse import csr_array

DENSITY = "log_density"
"""The covariate that needs no column: the logarithm of persons per area."""


class Covariate(ABC):
    """A source of a quantity that is known everywhere, and may explain the field.

    A new one gives `at`. Averages over polygons and their people follow by quadrature. One that
    varies in time gives (time, n) from both methods, with a row for each of the data's periods.

    Attributes:
        name: What messages call it.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> class Easting(wk.Covariate):
        ...     def at(self, points):
        ...         return points[:, 0]
        >>> Easting().over(wk.Supports.from_polygons([shapely.box(0, 0, 4, 1)])).round(6).tolist()
        [2.0]
    """

    name: str

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls) | vars(cls).get("__annotations__", {}):
            cls.name = cls.__name__.lower()

    @abstractmethod
    def at(self, points: Floats) -> Floats:
        """Its values at (n, 2) points of the observations' plane; NaN where it is unknown."""

    def over(self, supports: Supports) -> Floats:
        """Its mean over the part of each support in which it is known."""
        if not supports.areas.any():
            return self._checked(supports.centroids)
        rule = supports.quadrature()
        return known_means(rule.matrix(), self._checked(rule.nodes))

    def in_plane(self, crs: CRS | None) -> Covariate:
        """Itself, for points of this plane. Only one that knows its own CRS has to change."""
        return self

    def _checked(self, points: Floats) -> Floats:
        values = as_floats(self.at(points), self.name)
        if values.ndim > 2 or values.shape[-1:] != (len(points),) or np.isinf(values).any():
            raise WarpkrigeError(
                f"The covariate '{self.name}' must give one finite number or NaN for each of "
                f"{len(points):,} points. It gave an array of the shape {values.shape}."
            )
        return values


def known_means(weights: csr_array, values: Floats) -> Floats:
    """The means, by (support, n) `weights`, of those (n,) or (time, n) `values` that are known."""
    known = weights @ np.isfinite(values).T.astype(float)
    return (weights @ np.nan_to_num(values).T / np.where(known > 0, known, np.nan)).T


def steady_means(covariate: Covariate, supports: Supports) -> Floats:
    """A covariate's means, for a predictor whose trend is the same in all periods."""
    if np.ndim(means := covariate.over(supports)) > 1:
        raise varying_in_time(covariate.name)
    return means


def varying_in_time(name: str) -> WarpkrigeError:
    """The refusal of such a covariate."""
    return WarpkrigeError(
        f"The covariate '{name}' varies in time, which only the areal predictor `ensemble` allows. "
        "Use that, or give one value for each place."
    )


@dataclass(frozen=True, eq=False)
class UnitCovariate(Covariate):
    """A column of `values`, one for each of some polygons or points, the `units`."""

    name: str
    units: Geometries
    values: Floats

    @cached_property
    def _filled(self) -> Floats:
        unknown = np.isnan(self.values)
        return (
            self.values
            if unknown.all()
            else np.where(unknown, np.nanmean(self.values), self.values)
        )

    def at(self, points: Floats) -> Floats:
        return self._filled[shapely.STRtree(self.units).nearest(shapely.points(points))]

    def over(self, supports: Supports) -> Floats:
        """For supports that these same units weight. One without people takes the nearest's."""
        shares = supports.unit_shares(len(self.units))
        means, bare = shares @ self._filled, shares.sum(axis=1) == 0
        if bare.any():
            inner = shapely.point_on_surface(supports.geometries[bare])
            means[bare] = self.at(shapely.get_coordinates(inner))
        return means


@dataclass(frozen=True)
class Trend:
    """The monomials up to a `degree`, then standardised `covariates`.

    Degree 0 is a constant, and -1 a mean that is known to be zero. Position is measured from
    `origin` in units of `radius`, and each covariate from its `centres` entry in its `spreads`.
    """

    degree: int = 0
    origin: tuple[float, float] = (0.0, 0.0)
    radius: float = 1.0
    covariates: tuple[Covariate, ...] = ()
    centres: tuple[float, ...] = ()
    spreads: tuple[float, ...] = ()

    @classmethod
    def polynomial(cls, supports: Supports, degree: int) -> Trend:
        """With coordinates scaled to these supports, which keeps the monomials apart."""
        centres = supports.centroids
        return cls(degree, tuple(centres.mean(axis=0)), np.ptp(centres, axis=0).max() / 2 or 1.0)

    def including(self, covariate: Covariate, seen: Floats, weights: Floats | float = 1.0) -> Trend:
        """With one more covariate, scaled to mean 0 and variance 1 over the values `seen`."""
        weights = weights * np.isfinite(seen)
        centre, spread = 0.0, np.inf
        if np.any(weights) and np.ptp(seen[weights > 0]) > 0:
            centre = float(np.average(np.nan_to_num(seen), weights=weights))
            spread = np.sqrt(np.average(np.nan_to_num(seen - centre) ** 2, weights=weights))
        else:
            warn(f"The covariate '{covariate.name}' does not vary over the study, and is left out.")
        return replace(
            self,
            covariates=(*self.covariates, covariate),
            centres=(*self.centres, centre),
            spreads=(*self.spreads, float(spread)),
        )

    def standardised(self, values: Floats) -> Floats:
        """(n, covariate) values as columns of the drift. An unknown one takes the mean."""
        return np.nan_to_num((values - self.centres) / self.spreads)

    def covariates_over(self, supports: Supports) -> Floats:
        """The standardised (n, covariate) means over supports of the real plane."""
        means = np.array([steady_means(covariate, supports) for covariate in self.covariates])
        return self.standardised(means.reshape(len(self.covariates), len(supports)).T)

    def monomials_over(self, supports: Supports) -> Floats:
        """The (n, monomial) means over supports."""
        if self.degree < 2:
            return self._monomials(supports.centroids)
        rule = supports.quadrature()
        # Four points about each node have its cell's second moments, so quadratics are exact.
        variances, axes = np.linalg.eigh(rule.spread)
        arms = (axes * np.sqrt(2 * variances.clip(0))[:, None, :]).transpose(2, 0, 1)
        return rule.matrix() @ np.mean(
            [self._monomials(rule.nodes + a) for a in (*arms, *-arms)], 0
        )

    def _monomials(self, points: Floats) -> Floats:
        x, y = ((points - self.origin) / self.radius).T
        columns = [x ** (d - k) * y**k for d in range(self.degree + 1) for k in range(d + 1)]
        return np.column_stack(columns) if columns else np.empty((len(points), 0))

    def prior(self, level: Floats | float, slopes: Floats | Sequence[float] | float) -> Floats:
        """The coefficients' prior variances, on (time, term) if `level` has one for each time."""
        monomials = (self.degree + 1) * (self.degree + 2) // 2
        prior = np.empty((*np.shape(level), monomials + len(self.covariates)))
        prior[..., :monomials], prior[..., monomials:] = np.asarray(level)[..., None], slopes
        return prior
