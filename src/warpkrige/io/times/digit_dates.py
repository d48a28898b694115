"""Dates in digits alone whose order must be found, as in 210601 or 01062021."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from warpkrige.core.errors import warn
from warpkrige.core.times import Times, UnreadableTime
from warpkrige.io.times.calendar_words import says
from warpkrige.io.times.stamps import by_pattern
from warpkrige.io.wording import quoted

_DIGITS = {
    5: ["%y%j"],
    6: ["%y%m%d", "%d%m%y", "%m%d%y"],
    7: ["%Y%j"],
    8: ["%d%m%Y", "%m%d%Y", "%y%m%d%H"],
    10: ["%y%m%d%H%M", "%d%m%Y%H", "%m%d%Y%H"],
    12: ["%d%m%Y%H%M", "%m%d%Y%H%M"],
}
"""The ways in which so many digits may spell a date, other than from a full year down."""


def from_digits(texts: Sequence[str], heading: str) -> Times | None:
    """Dates such as 210601 or 2021152, if just one way of reading fits them all."""
    width = max(map(len, texts))
    if not all(text.isdecimal() and len(text) >= width - 1 for text in texts):
        return None
    if width < 6 and not says(heading, "yyddd|julian"):  # most are a spreadsheet's count of days
        return None
    readings = {}
    # A spreadsheet drops the zero before a day or a year.
    for size in {width, width + width % 2}:
        for form in _DIGITS.get(size, []):
            padded = [text.zfill(size) for text in texts]
            with suppress(UnreadableTime):
                readings[form] = by_pattern(padded, form, heading)
    if not readings:
        return None
    # Read in the wrong order, neighbouring days lie months or years apart.
    spans = {form: np.ptp(times.stamps) for form, times in readings.items()}
    form, *rivals = sorted(readings, key=lambda form: (spans[form], form))
    if rivals and spans[rivals[0]] <= 10 * spans[form]:
        choices = " or ".join(f'`time_format: "{each}"`' for each in sorted(readings))
        raise UnreadableTime(0, f"may be read in several ways. Add {choices} beside the path.")
    if rivals or "%y" in form:
        warn(
            f"The time {quoted(texts[0])} is taken to be {readings[form].labels[0]}. Confirm that "
            f'with `time_format: "{form}"`, or set `time_format: number` for numbered steps.'
        )
    return readings[form]
