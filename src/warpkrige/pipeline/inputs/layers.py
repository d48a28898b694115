"""What the stages that read maps share: built-in boundaries, and a layer as a result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from pyproj import CRS

from warpkrige.core.datasets import with_crs
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.encoding import with_geometries
from warpkrige.io.maps.features import Features
from warpkrige.io.names import match
from warpkrige.io.sources import census, county_examples, examples
from warpkrige.io.sources.catalogue import Locate
from warpkrige.io.sources.states import CODES, find_states
from warpkrige.io.wording import as_list, listed
from warpkrige.settings.inputs import BoundariesSettings, MapSettings, TableSettings

Map = TypeVar("Map", bound=MapSettings)


def built_in_boundaries(spec: BoundariesSettings, locate: Locate) -> Features:
    """The states or counties that ``source`` names, or those of them that ``select`` does."""
    readers = {
        "census_states": lambda: census.states(locate),
        "census_counties": lambda: census.counties(locate),
        "example_states": examples.states,
        "example_counties": examples.counties,
        "example_county_groups": county_examples.county_groups,
    }
    return selected_states(readers[str(spec.source)](), spec)


def selected_states(layer: Features, spec: TableSettings) -> Features:
    """The part of a built-in layer that lies in the states of ``select``."""
    select = spec.select or {}
    if not select:
        return layer
    wanted = [str(state) for state in as_list(select.get("state"))]
    found = find_states(wanted)
    if set(select) != {"state"} or (found < 0).any():
        raise WarpkrigeError(
            f"`select` of {spec.origin} takes `state`, with postal codes of the contiguous "
            f"states, as in {{state: [OH, IN]}}; not {listed(select.items())}."
        )
    return layer.take(match(layer.columns["state"], sorted({CODES[at] for at in found})) >= 0)


def on_plane(spec: Map, plane: CRS | None) -> Map:
    """A map's settings in a study. On a plain plane, its coordinates are taken as they are."""
    return replace(spec, crs="plane") if plane is None and spec.crs is None else spec


def layer_dataset(
    layer: Features, dim: str, variables: Mapping[str, Any], summary: str
) -> xr.Dataset:
    """A projected layer as a result: its ids, names, geometries and CRS, and more ``variables``."""
    coords = {dim: (dim, np.array(layer.ids, dtype=str), {"long_name": f"id of the {dim}"})}
    dataset = xr.Dataset(variables, coords, {"summary": summary})
    if "name" in layer.columns:
        dataset["name"] = (dim, layer.columns["name"].astype(str), {"long_name": "name"})
    if layer.credit:
        dataset.attrs["source"] = layer.credit
    return with_crs(with_geometries(dataset, layer.geometries, dim), layer.crs)
