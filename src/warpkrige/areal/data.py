"""What every areal predictor starts from: the regions, their people and their reports."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import shapely

from warpkrige.areal.levels import aligned_levels
from warpkrige.core.arrays import Floats, Geometries, Warp
from warpkrige.core.errors import WarpkrigeError, suggestion
from warpkrige.core.geometry.points import crs_of_given
from warpkrige.core.labelled import for_each
from warpkrige.core.observations import Observations
from warpkrige.core.supports.people import checked_people
from warpkrige.core.supports.supports import Supports
from warpkrige.core.trend import DENSITY, Covariate, UnitCovariate

if TYPE_CHECKING:
    from pyproj import CRS

    from warpkrige.kernels.pairs import PairKernels


@dataclass(frozen=True)
class People:
    """Where people live.

    Attributes:
        units: Polygons or points, in the regions' plane or in a CRS that they state.
        persons: How many live in each unit.
        covariates: Further columns, by name, with a number or NaN for each unit.
        crs: That of the units; by default their own.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> wk.People(shapely.box([0, 1], 0, [1, 2], 1), [900, 100]).persons.tolist()
        [900.0, 100.0]
    """

    units: Geometries
    persons: Floats
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    crs: CRS | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        given = self.units
        columns = {n: for_each(v, given, n, "the units") for n, v in self.covariates.items()}
        units, persons = checked_people(
            given, for_each(self.persons, given, "persons", "the units")
        )
        for name in (name for name, column in columns.items() if column.shape != persons.shape):
            raise WarpkrigeError(f"The covariate '{name}' needs one number for each unit.")
        crs = crs_of_given(given) if self.crs is None else self.crs
        vars(self).update(units=units, persons=persons, covariates=columns, crs=crs)


@dataclass(frozen=True, init=False)
class ArealData(Observations):
    """Reports of regions: `Observations` of polygons, as averages over their people.

    Args:
        polygons: The regions in plane coordinates, never deformed.
        value: The average over each region's people, on (time, region) with NaN where missing.
        count, exposure, per, population, standard_error, maximum: See `Observations`.
        people: Without it, people are spread evenly over each region.
        warp: Maps (n, 2) points to the plane in which the field is isotropic.
        ids, times, time_bounds, periods, crs: See `Observations`.
        stored_kernels: Kernels of `supports`, if they have been computed already.
        shapes: Another name for `polygons`.
        at_least, at_most: The bounds of suppressed counts: see `Observations`.
        other_levels: The same quantity with the same `per`, as coarser, finer or other regions
            report it. The ensemble draws on them all. They are brought into this `crs`, and their
            periods are paired with these by label where both have labels.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> regions = shapely.box([0, 1], 0, [1, 2], 1)
        >>> wk.ArealData.from_counts(regions, [30, 5], [1000, 500], per=100_000).value.tolist()
        [[3000.0, 1000.0]]
    """

    people: People | None = None
    warp: Warp | None = None
    stored_kernels: PairKernels | None = None
    other_levels: tuple[ArealData, ...] = ()

    support: ClassVar[str] = "region"

    def __init__(
        self,
        polygons: Any = None,
        value: Any = None,
        count: Any = None,
        exposure: Any = None,
        per: float = 1.0,
        population: Any = None,
        standard_error: Any = None,
        maximum: float | None = None,
        people: People | None = None,
        warp: Warp | None = None,
        ids: tuple[str, ...] | None = None,
        times: np.ndarray | None = None,
        time_bounds: np.ndarray | None = None,
        periods: tuple[str, ...] | None = None,
        stored_kernels: PairKernels | None = None,
        *,
        crs: CRS | None = None,
        shapes: Any = None,
        at_least: Any = None,
        at_most: Any = None,
        other_levels: Sequence[ArealData] = (),
    ) -> None:
        if value is None or (shapes := shapes if polygons is None else polygons) is None:
            raise WarpkrigeError("Give the regions as `polygons`, and their reports as `value`.")
        series = {"count": count, "exposure": exposure, "population": population}
        series |= {"at_least": at_least, "at_most": at_most}
        labels: dict[str, Any] = {"ids": ids, "times": times, "time_bounds": time_bounds}
        super().__init__(
            shapes,
            value,
            per=per,
            standard_error=standard_error,
            maximum=maximum,
            periods=periods,
            crs=crs,
            **series,
            **labels,
        )
        if people is not None and None not in (people.crs, self.crs) and people.crs != self.crs:
            from warpkrige.core.geometry.projection import project

            units = project(people.units, people.crs, self.crs)
            people = replace(people, units=units, crs=self.crs)
        self._set(people=people, warp=warp, stored_kernels=stored_kernels)
        self._set(other_levels=aligned_levels(self, other_levels))

    @classmethod
    def from_counts(
        cls,
        polygons: Any,
        count: Any,
        population: Any,
        per: float = 1.0,
        people: People | None = None,
        proportion: bool = False,
        *,
        at_least: Any = None,
        at_most: Any = None,
        other_levels: Sequence[ArealData] = (),
    ) -> ArealData:
        """Reports of `count` cases among `population` persons, as rates per `per`.

        With `proportion`, no count can exceed its population. A suppressed count is NaN, with its
        bounds in `at_least` and `at_most`. A number there holds for every NaN.
        """
        data = cls(polygons, count, population=population, people=people)
        count, persons = data.value, np.asarray(data.population)
        if np.any(count < 0) or np.any((count > 0) & (persons <= 0)):
            raise WarpkrigeError("A count is negative, or there are cases without a population.")
        if proportion and np.any(count > persons):
            raise WarpkrigeError("A count exceeds its population, so these are not proportions.")
        value = per * count / np.where(persons > 0, persons, np.nan)
        maximum = per if proportion else None
        data._set(value=value, count=count, exposure=persons, per=per, maximum=maximum)
        bounds = {"at_least": at_least, "at_most": at_most}
        if tables := {name: bound for name, bound in bounds.items() if bound is not None}:
            numbers = {
                name: np.full(count.shape, n) for name, n in tables.items() if np.isscalar(n)
            }
            data._set(**{k: cls(polygons, v).value for k, v in (tables | numbers).items()})
            data._set(**data._bounds())
        data._set(other_levels=aligned_levels(data, other_levels))
        return data

    @property
    def polygons(self) -> Geometries:
        """The regions."""
        return self.shapes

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

    def supports_of(self, geometries: Geometries, warped: bool = True) -> Supports:
        """Polygons or points of the real plane, weighted by people and then deformed."""
        if self.people is None or not shapely.area(geometries).any():
            supports = Supports.from_geometries(geometries)
        else:
            # A target in which nobody lives is no fault in the weights, as a region would be.
            quiet, people = geometries is not self.polygons, self.people
            names = None if quiet else self.ids
            supports = Supports.weighted(
                geometries, people.units, people.persons, names=names, quiet=quiet
            )
        return supports.warped(self.warp) if warped and self.warp is not None else supports

    def covariates(self, wanted: Sequence[str | Covariate]) -> list[Covariate]:
        """Covariates in the regions' plane, or from the names of the people's columns."""
        wanted = [each if isinstance(each, str) else each.in_plane(self.crs) for each in wanted]
        people, names = self.people, [each for each in wanted if isinstance(each, str)]
        if people is None or not names:
            for name in names:
                raise WarpkrigeError(
                    f"There is no covariate '{name}'. A name stands for a column of the weights. "
                    "Add `weights`, or give a `MapCovariate`."
                )
            return [each for each in wanted if not isinstance(each, str)]
        area = shapely.area(people.units)
        density = np.log(np.maximum(people.persons, 0.5) / np.where(area > 0, area, np.nan))
        known = {DENSITY: density, **people.covariates}
        for name in set(names) - known.keys():
            raise WarpkrigeError(
                f"The weights have no covariate '{name}'. {suggestion(name, known)}"
            )
        return [
            UnitCovariate(each, people.units, known[each]) if isinstance(each, str) else each
            for each in wanted
        ]
