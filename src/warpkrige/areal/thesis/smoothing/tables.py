"""Series of regions in any form that a user may hold them, as (time, region) arrays."""

from typing import Any

import numpy as np
from scipy import sparse

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError, listing
from warpkrige.core.labelled import as_floats, as_pandas, axes_of, keys_of, like, positions


def series_of(table: Any, name: str) -> Floats:
    """The numbers of a table, with NaN for all that are masked or not finite."""
    values = as_floats(as_pandas(table), name)
    return np.where(np.isinf(values), np.nan, values)


def require_time_order(table: Any, name: str) -> None:
    """Refuse rows whose dates are shuffled, since a row's neighbours are taken for its time's."""
    table = as_pandas(table)
    if not hasattr(table, "columns"):
        return
    index = table.index
    dated = hasattr(index, "year") or str(index.name).lower() in ("time", "year", "date")
    ordered = index.is_monotonic_increasing or index.is_monotonic_decreasing
    if dated and index.inferred_type != "string" and not ordered:
        raise WarpkrigeError(f"The rows of `{name}` are not in order of time. Sort them first.")


def neighbours_for(adjacent: Any, table: Any) -> tuple[sparse.csr_array, int]:
    """The matrix of neighbours in the order of the table's columns, if both have labels.

    Regions without a column go last, since a step may pass through them. Their number comes too.
    """
    regions = getattr(adjacent, "regions", None)
    if hasattr(adjacent, "columns"):
        regions, adjacent = adjacent.iloc[:, :0], like(adjacent, adjacent.iloc[:, 0], "adjacent")
    if not sparse.issparse(adjacent):
        adjacent = np.nan_to_num(as_floats(adjacent, "adjacent"))
    if adjacent.ndim != 2 or adjacent.shape[0] != adjacent.shape[1]:
        raise WarpkrigeError("`adjacent` must be a square matrix, such as `adjacency` gives.")
    matrix = sparse.csr_array(adjacent)
    if regions is None or len(axes := axes_of(table)) != 2:
        return matrix, 0
    column = positions(axes[1], keys_of(regions, axes[1]), "values", "the regions")
    if column is None:
        return matrix, 0
    if len(strange := np.setdiff1d(np.arange(len(axes[1].text)), column)):
        raise WarpkrigeError(
            f"The columns {listing(axes[1].text[k] for k in strange)} of `values` are not among "
            "the regions. Leave them out, or give `adjacency` their polygons too."
        )
    order = np.argsort(np.where(column < 0, len(column), column), kind="stable")
    return sparse.csr_array(matrix[order][:, order]), int((column < 0).sum())
