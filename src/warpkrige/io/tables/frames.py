"""Tables that are already in memory: pandas, xarray, Arrow, polars, or NumPy records.

Their cells become the same text as a file's, so that one set of checks serves both. A number is
written with all its digits, and in a way that has only one reading.
"""

import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.names import match
from warpkrige.io.tables.cells import TextCells, as_text, cell_text
from warpkrige.io.wording import listed

MAX_ROWS = 200_000_000


def is_xarray(data: Any) -> bool:
    """Whether this is a DataArray or a Dataset."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(data, xarray.DataArray | xarray.Dataset)


def as_frame(data: Any, name: str, wanted: Sequence[str] = (), values: str = "") -> pd.DataFrame:
    """Any table in memory as a DataFrame, which may share the caller's and must not be changed.

    ``values`` heads the one column of a Series or a DataArray, whatever that calls itself.
    """
    if is_xarray(data):
        data = _long_frame(data, name, wanted, values)
    elif isinstance(data, pd.Series):
        data = data.to_frame(_heading(data.name, values, data.index.names))
    elif not isinstance(data, pd.DataFrame):
        data = _from_columns(data, name)
    if not len(data):
        raise WarpkrigeError(f"{name} has no rows. Check the filter or the join that made it.")
    return _stacked(data, values)


def _stacked(frame: pd.DataFrame, values: str) -> pd.DataFrame:
    """The long frame behind one that `unstack` has given several quantities for each label."""
    columns = frame.columns
    if columns.nlevels != 2 or columns.names[1] is None or not columns.is_unique:
        return frame
    quantities, labels = (columns.unique(level) for level in (0, 1))
    if values not in quantities or len(quantities) < 2 or "" in labels:
        return frame
    return frame.stack(future_stack=True)


def units_of(data: Any, name: str) -> str:
    """The unit that an xarray object records for its variable ``name``; else that of a number."""
    if not is_xarray(data):
        return "1"
    return str(getattr(data, "data_vars", {}).get(name, data).attrs.get("units", "1"))


def _heading(own: Any, asked: str, taken: Sequence[Any]) -> str:
    choices = (asked, "" if own is None else str(own), "value")
    return next((name for name in choices if name and name not in taken), "values")


def _from_columns(data: Any, name: str) -> pd.DataFrame:
    try:
        if isinstance(data, np.ndarray) and data.dtype.names:
            return pd.DataFrame({field: data[field] for field in data.dtype.names})
        if hasattr(data, "__arrow_c_stream__"):
            return pa.table(data).to_pandas(types_mapper=pd.ArrowDtype)
    except (ValueError, TypeError, pa.ArrowException) as error:
        raise WarpkrigeError(f"{name} is no table ({error}). Give a pandas DataFrame.") from None
    raise WarpkrigeError(
        f"{name} is no table with named columns. Give a pandas DataFrame or an xarray object."
    )


def _long_frame(data: Any, name: str, wanted: Sequence[str], values: str) -> pd.DataFrame:
    """A row for each combination of the dimensions that the ``wanted`` variables lie on."""
    import xarray as xr

    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=_heading(data.name, values, [*data.coords, *data.dims]))
    dataset = xr.decode_cf(data.copy(deep=False), decode_times=False, decode_timedelta=False)
    known = [*dataset.variables, *(dim for dim in dataset.dims if dim not in dataset.variables)]
    named = [known[at] for at in match(wanted, list(map(str, known))) if at >= 0]
    is_told = named and not (values and match([values], list(map(str, known)))[0] < 0)
    spanned = {dim for key in (named if is_told else known) for dim in dataset[key].dims}
    if not (dims := [dim for dim in dataset.dims if dim in spanned]):
        raise WarpkrigeError(f"{name} has no dimension of places. Give values on (time, place).")
    if (size := math.prod(dataset.sizes[dim] for dim in dims)) > MAX_ROWS:
        raise WarpkrigeError(
            f"{name} has {size:,} values along {listed(dims)}, and the limit is {MAX_ROWS:,}. Keep "
            "a part with its `sel`."
        )
    idle = [
        key
        for key, variable in dataset.variables.items()
        if key not in named and not (variable.dims and spanned.issuperset(variable.dims))
    ]
    return dataset.drop_vars(idle).to_dataframe(dims)


def frame_cells(frame: pd.DataFrame, wanted: Sequence[str] = ()) -> TextCells:
    """A frame's cells, without its geometries. The levels of its index come first."""
    headings, dtypes = _headings(frame.columns), frame.dtypes.tolist()
    # True counts as 1 where it is asked for or fills the table. Elsewhere it is a remark.
    is_boolean = 2 * sum(map(pd.api.types.is_bool_dtype, dtypes)) >= len(dtypes)
    is_number = (match(headings, list(dict.fromkeys(wanted))) >= 0) | is_boolean
    levels = _levels(frame.index, headings, wanted)
    kept = [at for at, dtype in enumerate(dtypes) if dtype.name != "geometry"]
    columns = [_texts(frame.index.get_level_values(at)) for at in levels]
    columns += [_texts(frame.iloc[:, at], is_number[at]) for at in kept]
    header = [*levels.values(), *(headings[at] for at in kept)]
    keys = [*levels.values()]
    if not keys and frame.index.name is not None:
        keys = [cell_text(frame.index.name)]
    typed = frozenset(to for to, at in enumerate(kept, len(levels)) if dtypes[at].kind in "iuf")
    return TextCells(header, columns, np.arange(1, len(frame) + 1), "", frame.index, keys, typed)


def _levels(index: pd.Index, headings: Sequence[str], wanted: Sequence[str]) -> dict[int, str]:
    """The headings of the index's levels that count as columns, by their positions.

    One without a name answers to ``index`` or ``level_0``, as after `reset_index`, and to ``time``
    if it holds dates. Integers without a name only number the rows, unless they are asked for.
    """
    levels = {}
    for at, name in enumerate(index.names):
        dtype = index.levels[at].dtype if isinstance(index, pd.MultiIndex) else index.dtype
        usual = "index" if index.nlevels == 1 else f"level_{at}"
        if name is not None or usual in wanted:
            heading = usual if name is None else cell_text(name)
        elif dtype.kind == "M" or isinstance(dtype, pd.PeriodDtype):
            heading = "time"
        elif index.nlevels > 1 or not pd.api.types.is_integer_dtype(dtype):
            heading = usual
        else:
            continue
        if heading not in headings:
            levels[at] = heading
    return levels


def _headings(columns: pd.Index) -> list[str]:
    """Column labels as text. Several levels are joined, but for those that all columns share."""
    if not isinstance(columns, pd.MultiIndex):
        return _texts(columns).to_pylist()
    levels = [_headings(columns.get_level_values(at)) for at in range(columns.nlevels)]
    rows = list(zip(*levels, strict=True))
    full = [row for row in rows if all(row)]
    telling = [at for at in range(columns.nlevels) if len({row[at] for row in full}) > 1] or [-1]
    return [
        "_".join([row[at] for at in telling] if all(row) else filter(None, row)) for row in rows
    ]


def _texts(column: pd.Series | pd.Index, is_number: bool = False) -> pa.Array:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        return as_text(column.to_numpy(column.dtype.newbyteorder("=")))
    column = pd.Series(column.array, copy=False).infer_objects()
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    if is_number and pd.api.types.infer_dtype(column) == "boolean":
        column = column.astype("boolean").astype("Int8")
    if column.dtype.kind in "iuf" or isinstance(column.dtype, pd.StringDtype):
        return as_text(column)
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, pa.ArrowException):  # lists and the like
        codes, distinct = pd.factorize(column.map(str))
    if isinstance(distinct, pd.CategoricalIndex):
        texts = _texts(distinct.categories.take(distinct.codes), is_number).to_pylist()
    elif isinstance(distinct, pd.PeriodIndex):
        texts = _periods(distinct)
    else:
        texts = [cell_text(value) for value in distinct]
    return pa.array([*texts, ""], pa.large_string()).take(np.where(codes < 0, len(texts), codes))


def _periods(periods: pd.PeriodIndex) -> list[str]:
    """Periods as the calendar names them. Any other, such as a fiscal year, is an interval."""
    # 2001-02 beside 2002-03 would be two winters.
    like_seasons = periods.freqstr == "M" and ((periods.year + 1) % 100 == periods.month).all()
    if periods.freqstr in ("Y-DEC", "Q-DEC", "M", "D") and not like_seasons:
        return list(map(str, periods))
    starts, ends = periods.start_time, periods.end_time
    if (ends - starts < pd.Timedelta(hours=23)).any():
        return list(map(cell_text, starts))
    return list(starts.strftime("%Y-%m-%d/") + ends.strftime("%Y-%m-%d"))
