"""The 48 contiguous US states and the District of Columbia, which the built-in sources cover."""

from collections.abc import Sequence

import numpy as np

from warpkrige.core.arrays import Ints
from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.names import match
from warpkrige.io.observations.entries import PlaceIndex
from warpkrige.io.wording import listed

_TABLE = """01 AL Alabama, 04 AZ Arizona, 05 AR Arkansas, 06 CA California, 08 CO Colorado,
09 CT Connecticut, 10 DE Delaware, 11 DC District of Columbia, 12 FL Florida, 13 GA Georgia,
16 ID Idaho, 17 IL Illinois, 18 IN Indiana, 19 IA Iowa, 20 KS Kansas, 21 KY Kentucky,
22 LA Louisiana, 23 ME Maine, 24 MD Maryland, 25 MA Massachusetts, 26 MI Michigan,
27 MN Minnesota, 28 MS Mississippi, 29 MO Missouri, 30 MT Montana, 31 NE Nebraska, 32 NV Nevada,
33 NH New Hampshire, 34 NJ New Jersey, 35 NM New Mexico, 36 NY New York, 37 NC North Carolina,
38 ND North Dakota, 39 OH Ohio, 40 OK Oklahoma, 41 OR Oregon, 42 PA Pennsylvania,
44 RI Rhode Island, 45 SC South Carolina, 46 SD South Dakota, 47 TN Tennessee, 48 TX Texas,
49 UT Utah, 50 VT Vermont, 51 VA Virginia, 53 WA Washington, 54 WV West Virginia,
55 WI Wisconsin, 56 WY Wyoming"""

FIPS, CODES, NAMES = zip(*(entry.split(maxsplit=2) for entry in _TABLE.split(",")), strict=True)


def find_states(written: Sequence[str]) -> Ints:
    """The position in `CODES` of each postal code, FIPS code or name; negative for any other."""
    found = match(written, [*CODES, *FIPS, *NAMES])
    return np.where(found < 0, -1, found % len(CODES))


def states_of(places: PlaceIndex) -> Ints:
    """The position in `CODES` of each region of a study that takes built-in data by state."""
    spellings = [places.ids] if places.names is None else [places.ids, places.names]
    found = max(map(find_states, spellings), key=lambda states: (states >= 0).sum())
    if (found < 0).all():
        raise WarpkrigeError(
            f"This `source` has data by US state, but the regions are {listed(places.ids, 4)}. "
            "Let their `id` be a state's postal code, FIPS code or name."
        )
    return found


def by_region(values: np.ndarray, found: Ints) -> np.ndarray:
    """The columns ``found`` of (time, place) values; NaN where that is negative."""
    return np.where(found >= 0, values[:, found], np.nan)
