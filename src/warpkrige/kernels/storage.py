"""The layout of kernels.nc."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
import xarray as xr

from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.supports.pieces import Pieces
from warpkrige.core.supports.supports import Supports
from warpkrige.kernels.distances import Distances
from warpkrige.kernels.rules import Rules

_LENGTHS = ("distance", "rule_origin", "rule_radius", "rule_reach", "rule_offset")
_VARIABLES = {
    "mass": ("region", "people in the region, or its area where it is weighted by area"),
    "persons": ("region", "people in the region, or 0 where it is weighted by area"),
    "outline_size": ("region", "number of bytes in the region's outline"),
    "outline_wkb": ("outline_byte", "the outlines as well-known binary, end to end"),
    "piece_region": ("piece", "position of the region that a piece of even density is in, from 0"),
    "piece_unit": ("piece", "position of the weights' unit that the piece is in, from 0, or -1"),
    "piece_share": ("piece", "the piece's part of its region's weight"),
    "piece_size": ("piece", "number of bytes in the piece's shape"),
    "piece_wkb": ("piece_byte", "the pieces as well-known binary, end to end"),
    "first": ("pair", "position of the pair's first region, from 0"),
    "second": ("pair", "position of the pair's second region, from 0"),
    "distance": ("pair sample", "distance at which W is given"),
    "W": ("pair sample", "measure of the pairs of places at this distance, per unit of distance"),
    "identity_error": ("pair", "integral of W over the product of the two masses, less 1"),
    "level": ("pair", "panels are 2 to the minus this wide in the log of the squared distance"),
    "first_panel": ("pair", "number of the pair's first panel"),
    "panel_count": ("pair", "number of panels that the pair has"),
    "core": ("pair", "density of the squared distance below the first panel"),
    "series": ("panel term", "Legendre coefficients of the density of the squared distance"),
    "rule_origin": ("region axis", "centre of the region's weight"),
    "rule_radius": ("region", "furthest reach of the region from its centre"),
    "rule_reach": ("region order", "distance beyond which the rule of this order is used"),
    "rule_offset": ("region node axis", "position of a rule's node from the centre"),
    "rule_weight": ("region node", "weight of a rule's node"),
}


def to_variables(
    supports: Supports,
    first: Ints,
    second: Ints,
    near: Distances,
    rules: Rules | None,
    exact: bool,
    shard: tuple[int, int],
    curves: tuple[Floats, Floats] | None,
) -> xr.Dataset:
    """The fields of `PairKernels`, and perhaps the distances and values of their W curves."""
    whole = {
        "first": first,
        "second": second,
        "level": near.level,
        "first_panel": near.begin,
        "panel_count": near.count,
        "piece_region": supports.owner,
        "piece_unit": supports.unit,
    }
    values: dict[str, Any] = {name: column.astype(np.int32) for name, column in whole.items()}
    values |= {"mass": supports.masses, "persons": supports.persons, "piece_share": supports.share}
    values["outline_size"], values["outline_wkb"] = _packed(supports.geometries)
    values["piece_size"], values["piece_wkb"] = _packed(supports.pieces)
    values |= {"core": near.core, "series": near.series}
    values["identity_error"] = near.totals - 1
    if curves is not None:
        values["distance"], values["W"] = curves
    if rules is not None:
        values |= {"rule_origin": rules.origin, "rule_radius": rules.radius}
        values |= {"rule_reach": rules.reach, "rule_offset": rules.nodes[..., :2]}
        values["rule_weight"] = rules.nodes[..., 2]
    variables = {
        name: (dims.split(), values[name], {"long_name": meaning, "units": "1"})
        for name, (dims, meaning) in _VARIABLES.items()
        if name in values
    }
    return xr.Dataset(
        variables,
        attrs={"exact": np.int32(exact), "shard": np.array(shard, np.int32)},
    )


def with_units(dataset: xr.Dataset, length: str, by_people: bool) -> xr.Dataset:
    """Name the units, given the unit of length ("1" if it is not known)."""
    if length != "1":
        units = dict.fromkeys(_LENGTHS, length) | dict.fromkeys(("core", "series"), f"{length}-2")
        units["mass"] = "1" if by_people else f"{length}2"
        units["W"] = f"{length}-1" if by_people else f"{length}3"
        for name in units.keys() & dataset.keys():
            dataset[name].attrs["units"] = units[name]
    return dataset


def from_variables(dataset: xr.Dataset) -> dict[str, Any]:
    """The fields of `PairKernels`."""

    def whole(name: str) -> Ints:
        return dataset[name].to_numpy().astype(np.int64)

    def real(name: str) -> Floats:
        return np.require(dataset[name].to_numpy(), float, ["C", "W"])

    panels = whole("level"), whole("first_panel"), whole("panel_count")
    near, rules = Distances(*panels, real("core"), real("series")), None
    if "rule_weight" in dataset:
        nodes = np.concatenate([real("rule_offset"), real("rule_weight")[..., None]], axis=-1)
        rules = Rules(real("rule_origin"), real("rule_radius"), real("rule_reach"), nodes)
    outlines, shapes = (
        _unpacked(whole(f"{name}_size"), dataset[f"{name}_wkb"].to_numpy())
        for name in ("outline", "piece")
    )
    pieces = Pieces(shapes, whole("piece_region"), real("piece_share"), whole("piece_unit"))
    return {
        "supports": Supports(outlines, pieces, real("persons")),
        "first": whole("first"),
        "second": whole("second"),
        "near": near,
        "rules": rules,
        "exact": bool(dataset.attrs["exact"]),
        "shard": tuple(dataset.attrs["shard"].tolist()),
    }


def _packed(shapes: Geometries) -> tuple[Ints, Ints]:
    """Sizes and bytes. A CF geometry container could not hold points and polygons together."""
    records = shapely.to_wkb(shapes, output_dimension=2, byte_order=1)
    sizes = np.fromiter(map(len, records), np.int32, len(records))
    return sizes, np.frombuffer(b"".join(records), np.int8)


def _unpacked(sizes: Ints, data: Ints) -> Geometries:
    whole, ends = data.tobytes(), np.cumsum(sizes).tolist()
    records = (whole[begin:end] for begin, end in zip([0, *ends], ends, strict=False))
    return shapely.from_wkb(np.fromiter(records, object, len(sizes)))
