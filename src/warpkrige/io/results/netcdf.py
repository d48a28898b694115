"""Reading and writing results, as CF NetCDF."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from warpkrige import __version__
from warpkrige.core.datasets import Streamed, index_of
from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.atomic import atomic_path
from warpkrige.io.results.cf_layout import chunk_shape, grid_mapping, laid_out, record_dimensions
from warpkrige.io.results.headers import FORMAT_VERSION


def open_result(path: str | Path) -> xr.Dataset:
    """Open a result lazily, to read it in pieces. Close it after use."""
    try:
        dataset = xr.open_dataset(path, engine="netcdf4", decode_timedelta=False)
    except (OSError, ValueError) as error:
        raise WarpkrigeError(
            f"{path} cannot be read as NetCDF ({error}). Delete it and run again."
        ) from error
    version = dataset.attrs.get("warpkrige_format")
    if version is None or version > FORMAT_VERSION:
        dataset.close()
        if version is None:
            raise WarpkrigeError(f"{path} is no warpkrige result: it has no warpkrige_format.")
        raise WarpkrigeError(
            f"{path} has format version {version}, and warpkrige {__version__} reads up to "
            f"version {FORMAT_VERSION}. Upgrade warpkrige, or delete the file and run again."
        )
    return dataset


def read_result(path: str | Path) -> xr.Dataset:
    """Read a whole result, and leave no handle open. A newer format version is refused."""
    with open_result(path) as dataset:
        return dataset.load()


def as_stored(dataset: xr.Dataset, attributes: Mapping[str, Any] | None = None) -> xr.Dataset:
    """A result as its file holds it, with the format version and further global `attributes`."""
    stamp = {
        "Conventions": "CF-1.11",
        "warpkrige_format": np.int32(FORMAT_VERSION),
        "warpkrige_version": __version__,
    }
    return laid_out(dataset).assign_attrs({**(attributes or {}), **stamp})


def write_result(
    path: str | Path, result: xr.Dataset | Streamed, attributes: Mapping[str, Any] | None = None
) -> None:
    """Write a result atomically, with the format version and further global `attributes`.

    These are read again after a streamed result's last block, which may have added to them.
    """
    dataset = as_stored(result.dataset if isinstance(result, Streamed) else result, attributes)
    dimensions = [variable.dims for variable in dataset.variables.values()]
    if isinstance(result, Streamed):
        dimensions += [dims for dims, _ in result.variables.values()]
    with atomic_path(path) as scratch:
        try:
            records = record_dimensions(dimensions)
            dataset.to_netcdf(scratch, engine="netcdf4", unlimited_dims=records)
            if isinstance(result, Streamed):
                _write_blocks(scratch, result, attributes or {})
        except RuntimeError as error:
            if "NetCDF" not in str(error):
                raise
            raise WarpkrigeError(
                f"{path} could not be written ({error}). The usual cause is a full disk: free "
                "some space and run again."
            ) from error


def _write_blocks(path: Path, result: Streamed, attributes: Mapping[str, Any]) -> None:
    import netCDF4

    with netCDF4.Dataset(path, "a") as file:
        for where, values in result.blocks:
            for name, block in values.items():
                dims, attrs = result.variables[name]
                if name not in file.variables:
                    # Chunks that follow the blocks are each compressed once.
                    variable = file.createVariable(
                        name,
                        result.dtype,
                        dims,
                        fill_value=result.dtype(np.nan),
                        chunksizes=chunk_shape(block.shape),
                        zlib=True,
                        complevel=1,
                    )
                    variable.setncatts({**attrs, **grid_mapping(result.dataset, dims)})
                file[name][index_of(dims, where)] = block
        summary = {key: text for key, text in result.dataset.attrs.items() if key == "summary"}
        file.setncatts({**summary, **attributes})
