"""Which pixels of an elevation model are sea, where the file does not mark them as empty."""

import numpy as np
from scipy import ndimage

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.io.rasters.coarsening import square_means, square_sums

LOWEST_LAND_M = -450.0
"""The shore of the Dead Sea is a little higher."""
_LOWEST_POLDER_M = -8.0
_SQUARE = np.ones((3, 3), dtype=bool)


def shore_means(heights: Floats, side: int) -> Floats:
    """Means over squares, each of its land or else of its water, so that the coast stays sharp."""
    if side == 1:
        return heights
    is_high = heights > 0
    is_land = 2 * square_sums(is_high, side) >= square_sums(np.isfinite(heights), side)
    land, rest = (square_means(np.where(on, heights, np.nan), side) for on in (is_high, ~is_high))
    return np.where(is_land, land, rest)


def flat_sea(heights: Floats) -> Bools:
    """Water that is coded as 0: whatever is joined to three by three such pixels.

    Land that passes through 0 on its way down, to a polder or a depression, is not.
    """
    is_zero = heights == 0
    flat = _opened(is_zero)
    if not flat.any():
        return flat
    near_low = ndimage.binary_dilation(heights < 0, _SQUARE)
    patch, _ = ndimage.label(flat | (is_zero & ~near_low), _SQUARE)
    is_enclosed = ~_holding(patch, _rim(heights))
    return _holding(patch, flat) & ~(is_enclosed & _holding(patch, near_low))


def deep_sea(heights: Floats, stations: tuple[Ints, Ints], own: Floats) -> Bools:
    """Water that is given by its depth. `stations` are rows and columns, with their `own` heights.

    It is a basin below 0 that runs off the raster, or is deeper than any land, and on whose floor
    few stations stand: one whose own height says otherwise is a buoy, or on an islet. A gap of
    two pixels, as in a dike, joins no basins. Shallows that are nearer to a station on them than to
    deep water are polders.
    """
    is_low, is_deep = heights < 0, heights < _LOWEST_POLDER_M
    basin, count = ndimage.label(_opened(is_low))
    is_open = _holding(basin, _rim(heights)) & _holding(basin, is_deep)
    sea = is_open | _holding(basin, heights < LOWEST_LAND_M)
    if not sea.any():
        return sea
    has_station = np.zeros_like(sea)
    has_station[stations] = True
    if has_station.any():
        # Within the network, a dry basin has stations about as densely as the land around it.
        network = tuple(slice(at.min(), at.max() + 1) for at in stations)
        floor = np.where(ndimage.binary_erosion(is_deep, _SQUARE), basin, 0)
        held = np.bincount(
            floor[stations], ~(own >= 0) & (heights[stations] > LOWEST_LAND_M), count + 1
        )
        expected = (
            np.bincount(floor[network].ravel(), minlength=count + 1) * has_station[network].mean()
        )
        sea &= ~(held > expected / 4)[basin]
    sea = ndimage.binary_dilation(sea, _SQUARE, 2, mask=is_low)
    if (settled := has_station & sea & ~is_deep).any():
        to_station, to_deep = map(ndimage.distance_transform_edt, (~settled, ~(sea & is_deep)))
        sea &= to_deep <= to_station
    return np.asarray(sea)


def _opened(pixels: Bools) -> Bools:
    """Those that belong to three by three of them, which may reach past the raster's edge."""
    cores = ndimage.binary_erosion(pixels, _SQUARE, border_value=1)
    return np.asarray(ndimage.binary_dilation(cores, _SQUARE))


def _rim(heights: Floats) -> Bools:
    """The pixels at the raster's edge, or beside an empty one."""
    return np.asarray(ndimage.binary_dilation(np.isnan(heights), _SQUARE, border_value=1))


def _holding(patch: Ints, marked: Bools) -> Bools:
    """The pixels of those numbered patches that hold a `marked` pixel. Number 0 is no patch."""
    holds = np.bincount(patch[marked], minlength=patch.max() + 1) > 0
    holds[0] = False
    return holds[patch]
