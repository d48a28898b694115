"""Numbers from pandas, xarray and masked arrays: missing stays missing, and labels are obeyed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.errors import WarpkrigeError, listing, warn


def as_floats(values: Any, name: str = "values") -> Floats:
    """Numbers of any type as floats, with NaN for what is masked, None or NA."""
    if type(values) is np.ndarray and values.dtype == float:
        return values
    try:
        if hasattr(values, "isna"):
            array = values.to_numpy()
            if array.dtype == object:
                array = np.where(values.isna().to_numpy(), np.nan, array)
        else:
            array = np.ma.asarray(values)
        if array.dtype.kind in "mMc":
            raise TypeError(f"they are of type {array.dtype}")
        if array.dtype == object:
            from pandas import isna

            array = np.ma.masked_array(np.where(isna(array), np.nan, array), np.ma.getmask(array))
        return np.asarray(np.ma.filled(array.astype(float, copy=False), np.nan))
    except (TypeError, ValueError) as error:
        raise WarpkrigeError(
            f"`{name}` must be an array of numbers, with NaN where one is missing ({error})."
        ) from None


@dataclass(frozen=True)
class Labels:
    """The labels along one axis, as text. The `default` ones, 0, 1, 2 ..., may mean nothing."""

    text: tuple[str, ...]
    name: str | None = None
    default: bool = False

    @classmethod
    def of(cls, index: Any) -> "Labels":
        """From a pandas index, or any sequence."""
        default = type(index).__name__ == "RangeIndex" and list(index) == list(range(len(index)))
        name = getattr(index, "name", None)
        text = (f"{v:.0f}" if isinstance(v, float) and v.is_integer() else str(v) for v in index)
        return cls(tuple(text), None if name is None else str(name), default and name is None)


def as_pandas(table: Any) -> Any:
    """A DataArray as a Series, or as a DataFrame with time down its rows. Others stay as given."""
    if not hasattr(table, "dims") or getattr(table, "ndim", 0) not in (1, 2):
        return table
    if table.ndim == 2:
        last = table.dims[1]
        if last in ("time", "date", "period", "year") or table[last].dtype.kind == "M":
            table = table.T
    result = table.to_pandas()
    for axis, dim in zip(result.axes, table.dims, strict=True):
        axis.name = dim if dim in table.indexes else None
    return result


def axes_of(table: Any) -> list[Labels]:
    """The labels of a DataFrame's rows and columns, or of a Series. An array has none."""
    return [Labels.of(axis) for axis in getattr(as_pandas(table), "axes", ())]


def keys_of(places: Any, wanted: Labels) -> list[Labels]:
    """The index and the columns of a frame of places that the labels `wanted` may refer to."""
    if not hasattr(places, "axes"):
        return []
    keys = [Labels.of(places.index)]
    for name, column in places.items() if places.ndim == 2 else ():
        if column.dtype.name != "geometry" and not wanted.default:
            key = Labels.of(column)
            shared = len(set(wanted.text) & set(key.text))
            if len(set(key.text)) == len(key.text) and 2 * shared > len(wanted.text):
                keys.append(Labels(key.text, str(name)))
    return [key for key in keys if wanted.name and key.name == wanted.name] or keys


def positions(labels: Labels, keys: Sequence[Labels], name: str, of: str) -> Ints | None:
    """Where each of the things that `keys` name lies among `labels`, with -1 for an absent one.

    None means that the labels settle nothing, so that the two go together by position.
    """
    where = {label: at for at, label in enumerate(labels.text)}
    orders: dict[tuple[int, ...], Labels] = {}
    for key in keys:
        if key.text == labels.text:
            orders[tuple(range(len(key.text)))] = key
        elif where.keys() <= set(key.text) or set(key.text) <= where.keys():
            orders[tuple(where.get(label, -1) for label in key.text)] = key
    in_place = tuple(range(len(labels.text)))
    if list(orders) == [in_place] or not keys:
        return None
    if labels.default and not any(sorted(order) == list(in_place) for order in orders):
        return None
    if len(orders) > 1 or labels.default:
        raise WarpkrigeError(
            f"The labels of `{name}` ({listing(labels.text, 4)}) can be paired with {of} in more "
            "than one way. Index both by the same ids, or pass plain arrays in the same order."
        )
    if orders and len(where) == len(labels.text):
        order, key = next(iter(orders.items()))
        # Labels 1 to n beside a default index say no more than their order does.
        if not (key.default and sorted(order) != list(in_place)):
            return np.array(order)
    elif orders or any(not key.default and where.keys() & set(key.text) for key in keys):
        nearest = max(keys, key=lambda key: len(where.keys() & set(key.text)))
        strange = sorted(where.keys() - set(nearest.text)) or ["some twice"]
        raise WarpkrigeError(
            f"The labels of `{name}` are not those of {of}: it has {listing(strange, 4)}. Use the "
            "same ids in both, once each, or pass plain arrays in the same order."
        )
    warn(
        f"The labels of `{name}` ({listing(labels.text, 4)}) are not those of {of}, so the two are "
        "paired by position. Index both by the same ids to have the order checked."
    )
    return None


def aligned(table: Any, name: str, keys: Mapping[int, tuple[Sequence[Labels], str]]) -> Floats:
    """`table` as floats, with each labelled axis in the order of its `keys`; NaN where absent.

    Axes count from the last, as -1 and -2. Each has its candidate keys, and words for them.
    """
    table = as_pandas(table)
    values, axes = as_floats(table, name), axes_of(table)
    for axis, (candidates, of) in keys.items():
        if len(axes) >= -axis and not (axis == -2 and len(values) == 1):
            order = positions(axes[axis], candidates, name, of)
            if order is not None:
                if axis == -1 and (unused := np.setdiff1d(range(values.shape[-1]), order)).size:
                    labels = listing(axes[axis].text[at] for at in unused)
                    warn(f"Left out of `{name}`, since they are not among {of}: {labels}.")
                values = np.moveaxis(values, axis, -1)
                values = np.moveaxis(np.where(order >= 0, values[..., order], np.nan), -1, axis)
    return values


def like(table: Any, reference: Any, name: str) -> Floats:
    """`table` as floats, in the order of the labels of `reference` where both have some."""
    known = reversed(axes_of(reference))
    keys = {-1 - k: ([labels], "the table beside it") for k, labels in enumerate(known)}
    return aligned(table, name, keys)


def for_each(values: Any, places: Any, name: str, of: str) -> Floats:
    """One number for each of the `places`, by label if both have labels."""
    axes = axes_of(values)
    return aligned(values, name, {-1: (keys_of(places, axes[-1]) if axes else [], of)})
