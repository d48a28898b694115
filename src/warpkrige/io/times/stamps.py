"""From dates and times of day to the periods that they stand for."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from warpkrige.core.times import DAY, Times, UnreadableTime, later
from warpkrige.io.times.calendar_words import says
from warpkrige.io.times.short_years import in_full

FIRST_YEAR, LAST_YEAR = 1678, 2260


def require(holds: np.ndarray, message: str) -> None:
    """Refuse the first cell of which something does not hold."""
    if not holds.all():
        raise UnreadableTime(int(np.argmin(holds)), message)


def checked_years(years: np.ndarray) -> np.ndarray:
    """The years, if results can hold them."""
    require(
        (years >= FIRST_YEAR) & (years <= LAST_YEAR),
        f"lies outside the years {FIRST_YEAR} to {LAST_YEAR}. Correct it, or number the periods.",
    )
    return years


def by_pattern(cells: Sequence[str], form: str, heading: str) -> Times:
    """The periods of cells that are written as a `time_format` such as ``%d/%m/%Y`` says."""

    def plain(text: str) -> str:  # one pattern serves 03/04/2001 and 03-04-2001
        return re.sub(r"(?<=\w)[-.](?=[%\d])", "/", text) if "%z" not in form else text

    moments = []
    digits = len(datetime(2000, 1, 1).strftime(form)) if re.fullmatch("(%[YymdHMSj])+", form) else 0
    for at, cell in enumerate(cells):
        cell = cell.zfill(digits) if len(cell) == digits - 1 else cell
        try:
            moments.append(datetime.strptime(plain(cell), plain(form)))
        except (ValueError, re.error):
            raise UnreadableTime(at, f"does not fit `time_format: {form}`. Correct one.") from None
    years = checked_years(np.array([moment.year for moment in moments]))
    if "%y" in form:  # Python's own rule would put 68 a century after 69
        with suppress(ValueError):
            moments = [
                m.replace(year=y) for m, y in zip(moments, in_full(years % 100), strict=True)
            ]
    stamps = on_one_clock(moments)
    if not re.search("%[djcxwuaA]", form):
        return Times.of(stamps, "month" if re.search("%[mbB]", form) else "year")
    return periods_of(stamps, heading)


def on_one_clock(moments: list[datetime]) -> np.ndarray:
    """Times of day go to UTC. Local midnights are dates, and stay as they are."""
    if any(moment.hour or moment.minute for moment in moments):
        moments = [moment.astimezone(UTC) if moment.tzinfo else moment for moment in moments]
    return np.array([moment.replace(tzinfo=None) for moment in moments], dtype="datetime64[s]")


def periods_of(stamps: np.ndarray, heading: str) -> Times:
    """What dates stand for: their rhythm tells whether each is a day, a week, a month or a year."""
    distinct, days = np.unique(stamps), stamps.astype("datetime64[D]")
    gaps = np.diff(distinct)
    if len(np.unique(days)) < len(distinct) or (gaps < DAY // 4).any():
        unit = "m" if (stamps == stamps.astype("datetime64[m]")).all() else "s"
        labels = np.char.replace(np.datetime_as_string(stamps, unit), "T", " ")  # type: ignore[call-overload]
        return Times(stamps, stamps, stamps + gaps.min(), labels.astype(object), "instant")
    daily = replace(Times.of(days, "day"), stamps=stamps)
    if len(distinct) < 2:
        return daily
    months = days.astype("datetime64[M]")
    day_of_month = (days - months).astype(int)
    at_ends = ((days + 1).astype("datetime64[M]") != months).all()
    if gaps.min() >= 28 * DAY and (at_ends or np.ptp(day_of_month) == 0):
        apart = np.gcd.reduce(np.diff(np.unique(months)).astype(int))
        step = "year" if apart % 12 == 0 else "quarter" if apart == 3 else "month"
        periods, place = daily.within(step)
        return replace(periods.take(place), stamps=stamps)
    if gaps.min() == 7 * DAY and not (gaps % (7 * DAY)).any():
        # Surveillance dates a week by its last day, a Saturday.
        is_last = says(heading, "end(ed|ing|s)?") or days[0].item().weekday() == 5
        starts = daily.starts - 6 * int(is_last) * DAY
        return Times(stamps, starts, later(starts, "week"), daily.labels, "week")
    return daily
