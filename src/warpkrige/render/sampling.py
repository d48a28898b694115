"""Reading a variable whose first dimension is time, without holding all of it in memory."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from warpkrige.core.arrays import Bools, Floats

_VALUES_PER_BLOCK = 2_000_000
_SAMPLE_SIZE = 500_000


def blocks_of(
    values: xr.DataArray, divisor: xr.DataArray | None = None
) -> Iterator[tuple[slice, Floats]]:
    """The periods and values of each block of a few megabytes.

    With a ``divisor``, the blocks are percentages of it.
    """
    step = max(1, _VALUES_PER_BLOCK // values[0].size)
    for start in range(0, len(values), step):
        periods = slice(start, min(start + step, len(values)))
        block = values[periods].values
        if divisor is not None:
            whole = divisor[periods].values
            block = 100 * block / np.where(whole > 0, whole, np.nan)
        yield periods, block


def ever_known(values: xr.DataArray) -> Bools:
    """Whether each cell has a value in any period."""
    known = np.zeros(values.shape[1:], bool)
    for _, block in blocks_of(values):
        known |= np.isfinite(block).any(axis=0)
    return known


def sample_of(values: xr.DataArray, divisor: xr.DataArray | None = None) -> Floats:
    """An even sample of a variable's finite values, or all of them if they are few."""
    stride = -(-values.size // _SAMPLE_SIZE)
    blocks = blocks_of(values, divisor)
    return np.concatenate([block[np.isfinite(block)][::stride].copy() for _, block in blocks])
