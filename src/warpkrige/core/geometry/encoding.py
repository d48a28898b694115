"""Polygons and points inside a Dataset, laid out as section 7.5 of the CF conventions says."""

import numpy as np
import shapely
import xarray as xr

from warpkrige.core.arrays import Geometries
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.points import coordinates_of


def with_geometries(dataset: xr.Dataset, geometries: Geometries, dim: str) -> xr.Dataset:
    """Add one geometry for each position along ``dim``: all polygons, or all points.

    The container is the variable ``{dim}_geometry``, so a Dataset can hold several sets. Nodes
    have a dimension of their own: to take a subset, index ``geometries_of(dataset)``.
    """
    geometries = np.asarray(geometries, dtype=object)
    container = f"{dim}_geometry"
    attrs = {"long_name": f"geometry of each {dim}", "node_coordinates": f"{dim}_x {dim}_y"}
    variables: dict[str, tuple] = {}
    if (shapely.get_type_id(geometries) == shapely.GeometryType.POINT).all():
        attrs["geometry_type"], nodes = "point", dim
        xy = coordinates_of(geometries)
    else:
        attrs["geometry_type"], nodes = "polygon", f"{dim}_node"
        parts, owner = shapely.get_parts(shapely.orient_polygons(geometries), return_index=True)
        rings, part = shapely.get_rings(parts, return_index=True)
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        counts = {
            "node_count": (dim, np.bincount(owner[part[ring]], minlength=len(geometries))),
            "part_node_count": (f"{dim}_part", np.bincount(ring, minlength=len(rings))),
            "interior_ring": (f"{dim}_part", np.diff(part, prepend=-1) == 0),
        }
        for role, (along, values) in counts.items():
            attrs[role] = f"{dim}_{role}"
            about = {"long_name": role.replace("_", " "), "units": "1"}
            variables[attrs[role]] = (along, values.astype(np.int32), about)
    for axis, values in zip("xy", xy.T, strict=True):
        about = {"long_name": f"{axis} of the nodes of each {dim}", "axis": axis.upper()}
        variables[f"{dim}_{axis}"] = (nodes, values, about)
    # Data variables get no attribute `geometry`: the IOOS checker then wants them on the nodes.
    return dataset.assign({**variables, container: ((), np.int32(0), attrs)})


def geometries_of(dataset: xr.Dataset, dim: str | None = None) -> Geometries:
    """The shapely geometries that a result holds, as section 7.5 of the CF conventions lays out.

    Args:
        dataset: A whole result, such as ``regions.nc`` or ``targets.nc``.
        dim: The dimension, such as "region" or "target". It may be left out if only one has any.

    Returns:
        A polygon or a point for each position along `dim`, in the result's plane.

    Example:
        >>> import xarray as xr
        >>> import warpkrige as wk
        >>> targets = xr.Dataset({  # in place of xr.open_dataset("results/STUDY/targets.nc")
        ...     "target_geometry": ((), 0, {"geometry_type": "point"}),
        ...     "target_x": ("target", [1.0, 3.0]),
        ...     "target_y": ("target", [2.0, 4.0]),
        ... })
        >>> wk.geometries_of(targets).tolist()
        [<POINT (1 2)>, <POINT (3 4)>]
    """
    if not isinstance(dataset, xr.Dataset):
        raise WarpkrigeError(
            f"Geometries lie in a whole Dataset, not in a {type(dataset).__name__}. Pass what "
            "`xarray.open_dataset` gives."
        )
    held = [
        str(name).removesuffix("_geometry")
        for name, variable in dataset.variables.items()
        if "geometry_type" in variable.attrs
    ]
    if dim is None and len(held) == 1:
        dim = held[0]
    if dim not in held:
        raise WarpkrigeError(f"Asked for the geometries of {dim}; the dataset holds {held}.")
    xy = np.column_stack([dataset[f"{dim}_x"].values, dataset[f"{dim}_y"].values])
    if dataset[f"{dim}_geometry"].attrs["geometry_type"] == "point":
        return np.where(np.isnan(xy).any(axis=1), shapely.Point(), shapely.points(xy))
    ring_ends = np.cumsum(dataset[f"{dim}_part_node_count"].values)
    outer = np.flatnonzero(dataset[f"{dim}_interior_ring"].values == 0)
    geometry_ends = np.cumsum(dataset[f"{dim}_node_count"].values)
    if dataset[f"{dim}_node_count"].values.sum() != len(xy):
        raise WarpkrigeError(
            f"This dataset is a subset along '{dim}', which parts polygons from their vertices. "
            "Use the whole dataset: index its geometries, or mask its values with `where`."
        )
    ring_offsets = np.append(0, ring_ends)
    offsets = (
        ring_offsets,
        np.append(outer, len(ring_ends)),
        np.searchsorted(ring_offsets[outer], np.append(0, geometry_ends)),
    )
    multi = shapely.from_ragged_array(shapely.GeometryType.MULTIPOLYGON, xy, offsets)
    return np.where(shapely.get_num_geometries(multi) == 1, shapely.get_geometry(multi, 0), multi)
