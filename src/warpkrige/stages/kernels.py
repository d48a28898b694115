"""From a study's regions, weights and deformation to kernels.nc."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from warpkrige.deformation.map import Deformation
from warpkrige.io.geometries import geometries_of
from warpkrige.io.netcdf import plane_units
from warpkrige.kernels.pairs import PairKernels, pair_kernels
from warpkrige.kernels.rules import TOLERANCE
from warpkrige.kernels.storage import with_units
from warpkrige.supports.supports import Supports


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


def kernels_result(kernels: PairKernels, regions: xr.Dataset) -> xr.Dataset:
    """The kernels with their regions' ids, units and a summary."""
    by_people = bool(kernels.supports.persons.any())
    dataset = with_units(kernels.to_dataset(), plane_units(regions), by_people)
    if "crs" in regions.variables:
        dataset["crs"] = regions["crs"].variable
    near, pairs = len(kernels.near), len(kernels) * (len(kernels) + 1) // 2
    error = max(np.abs(kernels.identity_errors()).max(initial=0.0), 1e-15)
    lines = [
        f"Each region is an average over its {'people' if by_people else 'area'}.",
        f"{near:,} of the {pairs:,} pairs of regions were integrated along their boundaries. Their "
        f"kernels add up to within {error:.0e} of the exact total.",
    ]
    if near < pairs:
        lines += [
            f"The others are far apart, and err by under {2 * TOLERANCE:.0e} of the variance."
        ]
    return dataset.assign_coords(region=regions["region"].variable).assign_attrs(
        summary="\n".join(lines)
    )
