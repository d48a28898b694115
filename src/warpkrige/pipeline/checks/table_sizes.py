"""How large an array a long table will make. A sparse table's file says nothing about that."""

import json
import warnings
from dataclasses import astuple
from pathlib import Path

from warpkrige.core.errors import WarpkrigeError
from warpkrige.pipeline.plan.config import Settings
from warpkrige.pipeline.plan.contents import content_of
from warpkrige.pipeline.plan.memo import remembered
from warpkrige.pipeline.plan.sizes import Sizes

_SMALL_BYTES = 10_000


def table_sizes(settings: Settings) -> Sizes:
    """The periods, places and rows of a study's table, for the job that will read it."""
    specs = [spec for key in ("observations", "stations") if (spec := settings.get(key))]
    files = [Path(spec["path"]).expanduser() for spec in specs if spec.get("path")]
    if not (files and specs[0].get("time") and all(file.is_file() for file in files)):
        return Sizes()
    if sum(file.stat().st_size for file in files) < _SMALL_BYTES:
        return Sizes()
    key, version = json.dumps(specs, default=str), " ".join(map(content_of, files))
    return Sizes(*remembered("tables", key, version, lambda: astuple(_measured(settings))))


def _measured(settings: Settings) -> Sizes:
    from warpkrige.io.maps.points import read_points
    from warpkrige.io.tables.table import read_table
    from warpkrige.io.tables.time_columns import odd_times, read_time_columns, written_times
    from warpkrige.io.wording import as_list

    spec = settings["observations"]
    columns, key = as_list(spec["time"]), spec.get("region") or spec.get("station")
    try:
        with warnings.catch_warnings(action="ignore"):
            table = read_table(spec["path"], [*columns, *as_list(key)], spec)
            codes, cells, heading = written_times(table, columns)
            dated = ~odd_times(cells, heading, spec.get("time_format"))[codes]
            times = read_time_columns(table.where(dated), columns)[0]
            places = len(table.factor(key)[1] if key and table.has(key) else table.header)
            if settings.get("stations"):
                places = len(read_points(settings["stations"])[0].ids)
    except (WarpkrigeError, MemoryError):
        return Sizes()  # the check before the first job says what is wrong
    periods = len(times.without_gaps()[0] if spec.get("absent") == "zero" else times)
    return Sizes(periods, places, len(table))
