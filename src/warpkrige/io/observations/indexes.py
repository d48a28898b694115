"""What the index of a frame, or the dimensions of an array, say of places and times."""

from dataclasses import replace

import numpy as np

from warpkrige.io.observations.entries import PlaceIndex
from warpkrige.io.observations.request import Request
from warpkrige.io.tables.table import Table
from warpkrige.io.tables.time_columns import guess_time_columns
from warpkrige.io.wording import as_list


def with_index(request: Request, table: Table, places: PlaceIndex, layout: str | None) -> Request:
    """A frame's index, or an array's dimensions, give the places and times that are not named."""
    if request.more_places and request.place and table.keys and not table.has(request.place):
        request = replace(request, place=None)  # the name was that of the counts' column
    taken = {*replace(request, reserved=()).spoken_for(table)}
    taken |= {
        table.position(name) for name in (*as_list(request.place), *request.time) if table.has(name)
    }
    free = [key for key in table.keys if table.has(key) and table.position(key) not in taken]
    if not free or layout == "wide":
        return request
    is_long = table.has(request.main) and layout != "wide_by_time"
    place = request.place
    if place is None and (is_long or (places.find(table.header) < 0).all()):
        shares = {key: (places.find(table.factor(key)[1]) >= 0).mean() for key in free}
        # Numbered steps may look like ids too, so a level that is called a time comes last.
        timely = guess_time_columns(table)
        place = max(free, key=lambda key: (key not in timely, shares[key]))
        if place in timely and not shares[place]:
            return request
        free.remove(place)
    time = request.time
    if is_long and not time and (request.place is None or not request.duplicates):
        time = guess_time_columns(table, np.isin(table.header, free))
        time = time or (free if request.place is None and len(free) == 1 else [])
    return replace(request, place=place, time=time)


def has_times_as_labels(table: Table, places: PlaceIndex) -> bool:
    """Whether a wide frame has no column of times, so that the integers of its index must be."""
    if table.labels is None or len(table) < 2:
        return False
    found = places.find(table.header)
    if guess_time_columns(table, found < 0):
        return False
    return bool(
        found[0] >= 0 or (0 in table.typed and not (np.diff(table.rough([0])[:, 0]) > 0).all())
    )
