"""A fit's predictions on a grid or for many targets, made and written piece by piece."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, Protocol

import numpy as np
import xarray as xr

from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.datasets import Chunk, Streamed
from warpkrige.core.geometry.grid import Grid
from warpkrige.core.observations import Observations
from warpkrige.core.prediction import ARRAYS, Prediction, Quantity
from warpkrige.core.progress import progress
from warpkrige.core.threads import slices


class Piecewise(Protocol):
    """What `Fit` offers for predicting piece by piece."""

    @property
    def data(self) -> Observations: ...

    def _at_once(self, shapes: Geometries | None = None) -> int: ...

    def _mapped(self, band: Grid, spacing: float) -> tuple[Ints, Geometries]: ...

    def _over_cells(self, centres: Geometries, spacing: float) -> dict[str, Floats]: ...

    def _spans(
        self, shapes: Geometries, threshold: float | None, span: slice, /, **known: Any
    ) -> Iterable[tuple[slice, Prediction]]: ...


def on_grid(
    fit: Piecewise,
    axes: xr.Dataset,
    quantity: Quantity,
    names: Collection[str] = ARRAYS,
    span: slice | None = None,
) -> Streamed:
    """Those of `names` that the fit offers, on the (time, y, x) of `axes`; NaN off the map.

    `span` is the place of those times among the observations'.
    """
    grid, times = Grid(axes["x"].values, axes["y"].values), span or slice(0, len(fit.data.value))

    def chunks() -> Iterator[Chunk]:
        for rows in progress(slices(len(grid.y), max(fit._at_once() // len(grid.x), 1)), "Grid"):
            band = Grid(grid.x, grid.y[rows])
            cells, points = fit._mapped(band, grid.spacing)
            if not cells.size:
                continue
            known = fit._over_cells(points, grid.spacing)
            for part, found in fit._spans(points, quantity.threshold, times, **known):
                where = {
                    "time": slice(part.start - times.start, part.stop - times.start),
                    "y": rows,
                }
                arrays = {name: a for name, a in found.arrays().items() if name in names}
                yield where, {name: _laid_on(band, cells, a) for name, a in arrays.items()}

    variables = {name: (("time", "y", "x"), quantity.attributes(name)) for name in names}
    return Streamed(axes, variables, chunks())


def _laid_on(band: Grid, cells: np.ndarray, values: Floats) -> Floats:
    if len(cells) == np.prod(band.shape):
        return values.astype(np.float32).reshape(len(values), *band.shape)
    whole = np.full((len(values), *band.shape), np.nan, np.float32)
    whole.reshape(len(values), -1)[:, cells] = values
    return whole


def at_targets(
    fit: Piecewise,
    axes: xr.Dataset,
    shapes: Geometries,
    quantity: Quantity,
    names: Collection[str] = ARRAYS,
    known: Mapping[str, Floats] | None = None,
) -> Streamed:
    """The same on (time, target), for `shapes` of which some covariates may be `known`."""
    times = slice(0, len(fit.data.value))

    def chunks() -> Iterator[Chunk]:
        for some in progress(slices(len(shapes), fit._at_once(shapes)), "Targets"):
            own = {name: values[..., some] for name, values in (known or {}).items()}
            for part, found in fit._spans(shapes[some], quantity.threshold, times, **own):
                arrays = {name: a for name, a in found.arrays().items() if name in names}
                yield {"time": part, "target": some}, arrays

    variables = {name: (("time", "target"), quantity.attributes(name)) for name in names}
    return Streamed(axes, variables, chunks(), np.float64)
