"""What every areal predictor starts from: the regions, their people and their reports."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from warpkrige.core.arrays import Bools, Floats, Geometries
from warpkrige.core.errors import WarpkrigeError, listing
from warpkrige.core.supports.people import checked_people
from warpkrige.core.supports.pieces import checked_geometries

if TYPE_CHECKING:
    from warpkrige.core.supports.supports import Supports
    from warpkrige.kernels.pairs import PairKernels


def as_places(given: Any) -> Geometries:
    """Valid polygons and points, from any sequence of shapes or from (n, 2) coordinates."""
    if not hasattr(given, "crs") and np.asarray(given).dtype.kind in "fiu" and np.size(given):
        if np.shape(given)[-1] != 2:
            raise WarpkrigeError(f"Points are (n, 2) coordinates, x first; not {np.shape(given)}.")
        given = shapely.points(np.reshape(given, (-1, 2)))
    return checked_geometries(given)


@dataclass(frozen=True)
class People:
    """Where people live: ``persons`` in each of ``units``, which are polygons or points."""

    units: Geometries
    persons: Floats
    covariates: Mapping[str, Floats] = field(default_factory=dict)

    def __post_init__(self) -> None:
        units, persons = checked_people(self.units, self.persons)
        object.__setattr__(self, "units", units)
        object.__setattr__(self, "persons", persons)


@dataclass(frozen=True)
class ArealData:
    """Reports of regions. Every series is (time, region), with NaN where there is no report.

    Attributes:
        polygons: The regions in plane coordinates, never deformed.
        value: The average over each region's people; ``per * count / exposure`` for counts.
        count, exposure: Cases and the person-periods (or expected cases) behind them.
        population: Persons in each region, also in periods without a report.
        standard_error: Sampling error of ``value``, for region means.
        maximum: The largest possible value, for proportions.
        people: Without it, people are spread evenly over each region.
        warp: Maps (n, 2) points to the plane in which the field is isotropic.
        ids: Names of the regions, for messages.
        times: Start of each period, as datetime64.
        time_bounds: Start and end of each period, on (time, 2).
        periods: The periods' labels.
        stored_kernels: Kernels of ``supports``, if they have been computed already.
    """

    polygons: Geometries
    value: Floats
    count: Floats | None = None
    exposure: Floats | None = None
    per: float = 1.0
    population: Floats | None = None
    standard_error: Floats | None = None
    maximum: float | None = None
    people: People | None = None
    warp: Callable[[Floats], Floats] | None = None
    ids: tuple[str, ...] | None = None
    times: np.ndarray | None = None
    time_bounds: np.ndarray | None = None
    periods: tuple[str, ...] | None = None
    stored_kernels: PairKernels | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "polygons", checked_geometries(self.polygons))
        if (self.count is None) != (self.exposure is None):
            raise WarpkrigeError("Counts need their exposure: give both, or neither.")
        shape = (len(np.atleast_2d(self.value)), len(self.polygons))
        for name in ("value", "count", "exposure", "population", "standard_error"):
            if (given := getattr(self, name)) is None:
                continue
            series = np.atleast_2d(np.asarray(given, dtype=float))
            if series.ndim != 2 or series.shape[1] != shape[1] or len(series) not in (1, shape[0]):
                raise WarpkrigeError(
                    f"`{name}` has shape {np.shape(given)}, but there are {shape[0]} periods and "
                    f"{shape[1]} regions. Give one row for each period, one column for each region."
                )
            object.__setattr__(self, name, np.broadcast_to(series, shape))

    @classmethod
    def from_counts(
        cls,
        polygons: Geometries,
        count: Floats,
        population: Floats,
        per: float = 1.0,
        people: People | None = None,
        proportion: bool = False,
    ) -> ArealData:
        """Reports of ``count`` cases among ``population`` persons, as rates per ``per``."""
        count, population = np.atleast_2d(count, population)
        if np.any(count < 0) or np.any((count > 0) & (population <= 0)):
            raise WarpkrigeError("A count is negative, or there are cases without a population.")
        if proportion and np.any(count > population):
            raise WarpkrigeError("A count exceeds its population, so these are not proportions.")
        return cls(
            polygons,
            value=per * count / np.where(population > 0, population, np.nan),
            count=count,
            exposure=population,
            per=per,
            population=population,
            maximum=per if proportion else None,
            people=people,
        )

    @property
    def observed(self) -> Bools:
        """Which regions report in which period."""
        return np.isfinite(self.value)

    @cached_property
    def supports(self) -> Supports:
        """The regions as the covariance model sees them."""
        if self.stored_kernels is not None:
            return self.stored_kernels.supports
        return self.supports_of(self.polygons)

    @cached_property
    def kernels(self) -> PairKernels:
        """W kernels of the regions."""
        from warpkrige.kernels.pairs import pair_kernels

        return pair_kernels(self.supports) if self.stored_kernels is None else self.stored_kernels

    def supports_of(self, geometries: Geometries) -> Supports:
        """Polygons or points of the real plane, weighted by people and then deformed."""
        from warpkrige.core.supports.supports import Supports

        if self.people is None or not shapely.area(geometries).any():
            supports = Supports.from_geometries(geometries)
        else:
            # A target in which nobody lives is no fault in the weights, as a region would be.
            quiet, people = geometries is not self.polygons, self.people
            names = None if quiet else self.ids
            supports = Supports.weighted(
                geometries, people.units, people.persons, names=names, quiet=quiet
            )
        return supports if self.warp is None else supports.warped(self.warp)

    def named(self, regions: np.ndarray) -> str:
        """The ids of the regions with these indices, for a message."""
        return listing(i if self.ids is None else self.ids[i] for i in regions)
