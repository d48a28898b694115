"""How large an array a long table will make. A sparse table's file says nothing about that."""

import json
import warnings
from dataclasses import astuple
from pathlib import Path

from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.paths import files_now
from warpkrige.pipeline.plan.contents import content_of
from warpkrige.pipeline.plan.memo import remembered
from warpkrige.pipeline.plan.sizes import Sizes
from warpkrige.settings.areal import ArealSettings
from warpkrige.settings.section import as_plain
from warpkrige.settings.stations import StationsSettings

_SMALL_BYTES = 10_000
_MOST_FILES = 200
"""Past so many, reading them once more takes too long, and their bytes alone give the estimate."""


def table_sizes(settings: ArealSettings | StationsSettings) -> Sizes:
    """The periods, places and rows of a study's table, for the job that will read it."""
    sites = settings.stations if isinstance(settings, StationsSettings) else None
    specs = [settings.observations, *([sites] if sites else [])]
    files = [
        file for spec in specs if spec.path for file in files_now(Path(spec.path).expanduser())
    ]
    if not (files and settings.observations.time and all(file.is_file() for file in files)):
        return Sizes()
    if not sum(file.stat().st_size for file in files) >= _SMALL_BYTES or len(files) > _MOST_FILES:
        return Sizes()
    key, version = json.dumps(as_plain(specs), default=str), " ".join(map(content_of, files))
    return Sizes(*remembered("tables", key, version, lambda: astuple(_measured(settings))))


def _measured(settings: ArealSettings | StationsSettings) -> Sizes:
    from warpkrige.io.maps.points import read_points
    from warpkrige.io.tables.reading import read_table
    from warpkrige.io.tables.time_columns import odd_times, read_time_columns, written_times
    from warpkrige.io.wording import as_list

    spec = settings.observations
    if isinstance(settings, ArealSettings):
        sites, key = None, settings.observations.region
        fills_gaps = settings.observations.absent_is_zero
    else:
        sites, key, fills_gaps = settings.stations, settings.observations.station, False
    columns = as_list(spec.time)
    try:
        with warnings.catch_warnings(action="ignore"):
            table = read_table(spec, [*columns, *as_list(key)])
            codes, cells, heading = written_times(table, columns)
            dated = ~odd_times(cells, heading, spec.time_format)[codes]
            times = read_time_columns(table.where(dated), columns)[0]
            places = len(table.factor(key)[1] if key and table.has(key) else table.header)
            if sites:
                places = len(read_points(sites)[0].ids)
    except (WarpkrigeError, MemoryError):
        return Sizes()  # the check before the first job says what is wrong
    periods = len(times.without_gaps()[0] if fills_gaps else times)
    return Sizes(periods, places, len(table))
