"""From a study's regions, weights and deformation to kernels.nc."""

from collections.abc import Sequence

import numpy as np
import shapely
import xarray as xr

from warpkrige.core.arrays import Floats
from warpkrige.core.datasets import about, plane_units
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.models import Exponential
from warpkrige.core.supports.supports import Supports
from warpkrige.deformation.map import Deformation
from warpkrige.kernels.pairs import PairKernels, pair_kernels
from warpkrige.kernels.rules import TOLERANCE
from warpkrige.kernels.storage import with_units
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings

_CHECKED_REGIONS, _CHECK_SQUARES = 3200, 20_000


def run_compute_kernels(stage: Stage[ArealSettings]) -> None:
    regions = stage.read("regions")
    shards = stage.read_all("shards") if stage.has("shards") else []
    weights, deformation = stage.read_optional("weights"), stage.read_optional("deformation")
    kernels = kernels_of(regions, weights, deformation, shards)
    stage.write(kernels_result(kernels, regions, stage.settings.kernels.cross_check))


def supports_of(
    regions: xr.Dataset, weights: xr.Dataset | None, deformation: xr.Dataset | None
) -> Supports:
    """The regions as averages over their people, in the plane where the field is isotropic."""
    polygons = geometries_of(regions)
    if weights is None:
        supports = Supports.from_polygons(polygons)
    else:
        units, persons = geometries_of(weights), weights["persons"].values
        supports = Supports.weighted(polygons, units, persons, names=regions["region"].values)
    if deformation is None:
        return supports
    return supports.warped(Deformation.from_dataset(deformation))


def kernels_of(
    regions: xr.Dataset,
    weights: xr.Dataset | None,
    deformation: xr.Dataset | None,
    shards: Sequence[xr.Dataset] = (),
) -> PairKernels:
    """The study's kernels: joined from its shards, if it has any."""
    if shards:
        return PairKernels.joined([PairKernels.from_dataset(shard) for shard in shards])
    return pair_kernels(supports_of(regions, weights, deformation))


def kernels_result(
    kernels: PairKernels, regions: xr.Dataset, cross_check: bool = False
) -> xr.Dataset:
    """The kernels with their regions' ids, units and a summary."""
    by_people = bool(kernels.supports.persons.any())
    dataset = with_units(kernels.to_dataset(), plane_units(regions), by_people)
    if "crs" in regions.variables:
        dataset["crs"] = regions["crs"].variable
    near, pairs = len(kernels.near), len(kernels) * (len(kernels) + 1) // 2
    error = max(np.abs(kernels.identity_errors()).max(initial=0.0), 1e-15)
    which = "All" if near == pairs else f"{near:,} of the"
    lines = [
        f"Each region is an average over its {'people' if by_people else 'area'}.",
        f"{which} {pairs:,} pairs of regions were integrated along their boundaries. Their "
        f"kernels add up to within {error:.0e} of the exact total.",
    ]
    if near < pairs:
        lines += [
            f"The others are far apart, and err by under {2 * TOLERANCE:.0e} of the variance."
        ]
    if cross_check:
        errors, line = _cross_check(kernels)
        meaning = "largest difference from the discrete approximation in the region's covariances"
        dataset["discrete_error"] = ("region", errors, about(meaning))
        lines += [line]
    return dataset.assign_coords(region=regions["region"].variable).assign_attrs(
        summary="\n".join(lines)
    )


def _cross_check(kernels: PairKernels) -> tuple[Floats, str]:
    """How far each region's row of one covariance matrix is from a sum over squares."""
    from warpkrige.kernels.discrete import discrete_covariance

    rows = np.arange(0, len(kernels), -(-len(kernels) // _CHECKED_REGIONS))
    supports = kernels.supports[rows]
    model = Exponential(1.0, np.sqrt(kernels.supports.areas.sum()) / 4)
    widest = shapely.area(shapely.envelope(supports.geometries)).max()
    spacing = np.sqrt(max(supports.areas.sum(), widest / 1000) / _CHECK_SQUARES)
    difference = kernels.covariance(model, rows) - discrete_covariance(supports, model, spacing)
    errors = np.full(len(kernels), np.nan)
    errors[rows] = np.abs(difference).max(axis=1)
    return errors, (
        f"A plain sum over about {_CHECK_SQUARES:,} squares gives the same covariances to "
        f"{np.median(errors[rows]):.1g} of the variance for a typical region, and to "
        f"{errors[rows].max():.1g} for the worst. The squares are the coarser of the two methods."
    )
