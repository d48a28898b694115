"""Region totals, and the fields beneath them, drawn exactly (Mockus 1994, sections 2.5 and 4.5)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.points import reprojected
from warpkrige.core.models import Model
from warpkrige.core.supports.supports import Supports, as_supports
from warpkrige.kernels.cross import cross_kernels
from warpkrige.kernels.pairs import PairKernels, pair_kernels

Seed = int | np.random.Generator | None

MOST_SUPPORTS = 8000
"""The most that are drawn together: their matrix takes 0.5 GB, and its root as much again."""


@dataclass(frozen=True)
class SimulatedRegions:
    """Simulated, zero-mean Gaussian values, a row for each independent period.

    Attributes:
        means: The average over each region, with its own effect if the model has a nugget.
        totals: The thesis's z: the means times each region's area, or its people.
        field: The field beneath them at each of the places asked for, without the nugget.

    Example:
        >>> import numpy as np
        >>> import shapely
        >>> import warpkrige as wk
        >>> drawn = wk.simulate_regions([shapely.box(0, 0, 2, 3)], wk.Exponential(), 4, seed=0)
        >>> drawn.means.shape, np.allclose(drawn.totals, 6 * drawn.means)
        ((4, 1), True)
    """

    means: Floats
    totals: Floats
    field: Floats


def simulate_regions(
    regions: PairKernels | Supports | ArrayLike,
    model: Model,
    periods: int = 1,
    *,
    places: Supports | ArrayLike | None = None,
    seed: Seed = None,
) -> SimulatedRegions:
    """Draw the regions' values from their W kernels, with no grid in between.

    Args:
        regions: Shapely polygons in plane coordinates, a GeoSeries, `Supports`, or their kernels.
        model: The covariance of the field at points.
        periods: The number of independent draws.
        places: Points as (m, 2), or finer polygons, at which to draw the same field as well.
            Asking for them does not change the regions' values. A GeoSeries is reprojected to the
            regions' CRS.
        seed: A seed or a generator. Without one, each call differs.

    Returns:
        The regions' means and totals on (period, region), and the field on (period, place).

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> whole, halves = [shapely.box(0, 0, 2, 2)], shapely.box([0, 1], 0, [1, 2], 2)
        >>> drawn = wk.simulate_regions(whole, wk.Exponential(), places=halves, seed=0)
        >>> bool(abs(drawn.field.mean() - drawn.means.item()) < 0.01)
        True
    """
    supports = regions.supports if isinstance(regions, PairKernels) else as_supports(regions)
    finer = None if places is None else as_supports(reprojected(places, supports.crs))
    if (count := len(supports) + (0 if finer is None else len(finer))) > MOST_SUPPORTS:
        raise WarpkrigeError(
            f"An exact simulation of {count:,} regions and places needs {32e-9 * count**2:.1f} GB. "
            f"Ask for at most {MOST_SUPPORTS:,}."
        )
    if not hasattr(model, "nugget") or periods < 0:
        raise WarpkrigeError(
            "Give a covariance model, such as `Exponential(scale=2.0)`, and 0 or more periods."
        )
    kernels = regions if isinstance(regions, PairKernels) else pair_kernels(supports)
    rng = np.random.default_rng(seed)
    between = kernels.covariance(model.__call__)
    axes, deviations = _principal(between, np.diag(between).max())
    white = rng.standard_normal((periods, len(supports))) @ axes
    means = (white * deviations) @ axes.T
    means += np.sqrt(model.nugget) * rng.standard_normal(means.shape)
    field = np.empty((periods, 0))
    if finer is not None:
        # The places given the regions: their regression on them, and an independent remainder.
        slopes = cross_kernels(finer, supports).covariance(model) @ axes / deviations
        own = cross_kernels(finer, finer).covariance(model)
        axes, deviations = _principal(own - slopes @ slopes.T, np.diag(own).max())
        remainder = rng.standard_normal((periods, len(finer))) @ axes
        field = white @ slopes.T + (remainder * deviations) @ axes.T
    return SimulatedRegions(means, means * kernels.masses, field)


def _principal(covariance: Floats, variance: float) -> tuple[Floats, Floats]:
    """The axes along which a matrix has more than the kernels' own error, and their deviations.

    Nested or repeated regions make it singular, so a Cholesky factor would not do.
    """
    spread, axes = np.linalg.eigh(covariance)
    if variance < 0 or spread[0] < -1e-3 * max(variance, spread[-1]):
        raise WarpkrigeError(
            "This model is no valid covariance, so it cannot be simulated. Use one with a sill, "
            "or a fit's `model` in place of its `estimate`."
        )
    kept = spread > 1e-7 * variance
    return axes[:, kept], np.sqrt(spread[kept])
