"""A result's dimensions and attributes. Snakemake itself reads these, so xarray is not loaded."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

FORMAT_VERSION = 1

# Results are renamed into place and never changed, so HDF5's locks protect nothing, and shared
# disks often refuse them. It reads this when it is loaded.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")


@dataclass(frozen=True)
class Header:
    """The length of each dimension, and the global attributes."""

    sizes: dict[str, int]
    attrs: dict[str, Any]


def header_of(path: str | Path) -> Header:
    """That of a NetCDF file; an empty one if there is no such file, or it cannot be read."""
    if not Path(path).is_file():
        return Header({}, {})
    import netCDF4

    try:
        with netCDF4.Dataset(path) as file:
            sizes = {name: len(dimension) for name, dimension in file.dimensions.items()}
            return Header(sizes, {name: file.getncattr(name) for name in file.ncattrs()})
    except OSError:
        return Header({}, {})
