"""Polygons that share an id by accident, as districts of one name do."""

import re

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from warpkrige.core.arrays import Geometries, Ints
from warpkrige.core.errors import warn
from warpkrige.io.names import loose
from warpkrige.io.tables.table import Table
from warpkrige.io.wording import counted, listed, quoted

_NO_CODE = r"^(o?fid|gid|objectid\w*|index|part|)$|area|len|perim|pop|persons|land|water"
_FAR = 3.0
"""A gap this many times a group's own size is distant, whatever lies in it."""


def warn_of_namesakes(shapes: Geometries, table: Table, id_column: str) -> None:
    """Warn of rows that will be merged although they lie apart and their other codes differ."""
    group, ids = table.factor(id_column)
    sizes = np.bincount(group)
    several = np.flatnonzero(sizes > 1)
    codes = {at: table.factor(at)[0] for at in range(len(table.header)) if _is_code(table, at)}
    # A map of counties whose id is their state means to merge them, exclaves and all.
    by_design = len(several) > len(sizes) / 2
    members = np.split(np.argsort(group, kind="stable"), np.cumsum(sizes)[:-1])
    tree, found = shapely.STRtree(shapes), {}
    for rows in (members[at] for at in several):
        differing = [at for at, code in codes.items() if np.ptp(code[rows])]
        if differing and (stray := _stray(shapes, rows, None if by_design else tree)).size:
            home = np.setdiff1d(rows, stray)
            apart = [at for at in differing if not np.isin(codes[at][stray], codes[at][home]).any()]
            if apart:
                found[ids[group[rows[0]]]] = (len(rows), apart[0])
    if found:
        name, (count, column) = next(iter(found.items()))
        more = f" So it is with {listed(list(found)[1:])}." if len(found) > 1 else ""
        warn(
            f"{table.name}: {quoted(name)} is on {counted(count, 'row')} that lie apart and whose "
            f"`{table.header[column]}` differs. They are merged into one.{more} If they are "
            "different places, let `id` name a column that tells them apart."
        )


def _is_code(table: Table, at: int) -> bool:
    is_measured = table.holds([at], r"^-?\d*[.,]\d*[1-9]\d*$|^(MULTI)?POLYGON").any()
    return not (is_measured or re.search(_NO_CODE, loose(table.header[at])))


def _stray(shapes: Geometries, rows: Ints, others: shapely.STRtree | None) -> Ints:
    """The first cluster of these rows that is far from the largest, or has `others` before it."""
    hulls = shapely.convex_hull(shapes[rows])
    areas = shapely.area(hulls)
    pairs = shapely.STRtree(hulls).query(hulls, "dwithin", 0.02 * np.sqrt(areas.max()))
    links = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(len(rows),) * 2)
    cluster = connected_components(links, directed=False)[1]
    main = np.argmax(size := np.bincount(cluster, areas))
    home = shapely.geometrycollections(hulls[cluster == main])
    for other in np.setdiff1d(cluster, main):
        gap = shapely.shortest_line(home, shapely.geometrycollections(hulls[cluster == other]))
        (west, _, east, _), middle = gap.bounds, gap.centroid
        if 300 < east - west <= 360:  # the two sides of the 180th meridian
            continue
        between = others is not None and others.query(middle, "intersects").size
        if between or gap.length > (_FAR if others is not None else 3 * _FAR) * np.sqrt(size[main]):
            return rows[cluster == other]
    return rows[:0]
