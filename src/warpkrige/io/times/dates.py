"""Times as people write them. A whole column decides how each of its cells is read."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta, timezone

import numpy as np

from warpkrige.core.times import DAY, Times, UnreadableTime, weeks_of
from warpkrige.io.names import folded, unaccented
from warpkrige.io.times.calendar_words import (
    calendar_in,
    is_weekly,
    is_yearly,
    month_number,
    names_a_date,
)
from warpkrige.io.times.digit_dates import from_digits
from warpkrige.io.times.intervals import is_interval, parse_intervals
from warpkrige.io.times.short_years import in_full, look_like_years
from warpkrige.io.times.stamps import (
    FIRST_YEAR,
    LAST_YEAR,
    by_pattern,
    checked_years,
    on_one_clock,
    periods_of,
    require,
)

_SERIAL_ZERO = np.datetime64("1899-12-30", "s")

_PROVISIONAL = re.compile(r"(?<=\d) ?\((provisional|preliminary)( and partial)?\)$")
_YEAR = r"(?P<year>\d{4})"
_WEEK = r"(?:w|wk|week|ew|kw) ?(?P<part>\d\d?)"
_NUMBER = [r"(?P<number>-?\d{1,18}(?:[.,]\d+)?)"]
_WEEKS = [rf"{_YEAR}[-/ _]?{_WEEK}", rf"{_WEEK}[-/ ,]+{_YEAR}"]
_MMWR_WEEKS = [rf"{_YEAR}[-/ _]?mmwr[- ]?w?(?P<part>\d\d?)"]
_SHORT_YEAR = r"'?(?P<year>\d{4}|\d\d)"
_MARKED_YEARS = [rf"(?:fy|cy) ?{_SHORT_YEAR}"]
_QUARTERS = [rf"{_SHORT_YEAR}[-/ ]?q(?P<part>[1-4])", rf"q(?P<part>[1-4])[-/ ]?{_SHORT_YEAR}"]
_SPANS = [rf"{_SHORT_YEAR} ?[-/\u2013] ?(?P<part>\d{{4}}|\d\d)"]
_PARTS = [
    rf"{_YEAR}(?P<part>\d\d)(?:\.0+)?",
    rf"{_YEAR}(?:[-/ _]|-?m)(?P<part>\d\d?)",
    rf"{_YEAR}\.(?P<part>0[1-9]|1[0-2])",
    rf"(?P<part>\d\d?)[-/. ]{_YEAR}",
]
_NAMED = r"(?P<month>[a-z]{3,10})\.?"
_NAMED_MONTHS = [rf"{_NAMED}(?: de)?[-/ ,_]*{_SHORT_YEAR}", rf"{_YEAR}[-/ _]*{_NAMED}"]
_CLOCK = (
    r"(?:(?:t|,? )(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?)?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?"
)
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DATES = [
    rf"{_WEEKDAY}{form}{_CLOCK}"
    for form in (
        rf"{_YEAR}[-/.](?P<month>\d\d?|[a-z]{{3,9}})[-/.]{_DAY}",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)(?:\.0+)?",
        rf"{_DAY}\.?[-/ ]?{_NAMED}[-/ ,]*{_SHORT_YEAR}",
        rf"{_NAMED}[-/ ]{_DAY}[-/ ,]+{_SHORT_YEAR}",
        rf"{_DAY}\. ?(?P<month>\d\d?)\. ?{_SHORT_YEAR}",
        rf"(?P<first>\d\d?)[-/](?P<other>\d\d?)[-/]{_SHORT_YEAR}",
    )
] + [
    # 2021060112, 20210601T1200, and the German weather service's 2021060112:00
    rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)[t _]?(?P<hour>\d\d)(?::?(?P<minute>\d\d)"
    r"(?::?(?P<second>\d\d))?)?(?:\.0+)?(?P<half>)(?P<zone>z|[-+]\d\d(?::?\d\d)?)?"
]

Fields = dict[str, str]


def parse_times(cells: Sequence[str], heading: str = "", form: str | None = None) -> Times:
    """The period of each cell. ``heading`` is the column's name and ``form`` its `time_format`."""
    if form and "%" in form:
        return by_pattern(cells, form, heading)
    texts = [_PROVISIONAL.sub("", unaccented(folded(cell)).lstrip("'")) for cell in cells]
    weekly = form in ("mmwr_week", "iso_week") or is_weekly(heading)
    numbers = _all(_NUMBER, texts)
    if numbers and form == "number":
        return Times.numbered(_values(numbers))
    if all(map(is_interval, texts)):
        return parse_intervals(texts)
    if found := _all(_MMWR_WEEKS, texts):
        return _weeks(found, heading, "mmwr_week", iso=False)
    if found := _all(_WEEKS, texts):
        return _weeks(found, heading, form, iso=True)
    if found := _all(_QUARTERS, texts):
        years, quarters = _full_years(found, cells), _integers(found, "part")
        return _months(years, 3 * quarters - 2, "quarter")
    if not weekly and (found := _all(_SPANS, texts)) and (spans := _spans(found, cells)):
        return spans
    found = _all(_PARTS, texts)
    if found and (not numbers or (_are_years(found) and (weekly or not _are_days(found, heading)))):
        return _months_or_weeks(found, heading, form, weekly, bare=bool(numbers))
    if found := _all(_NAMED_MONTHS, texts):
        months = np.array([month_number(fields["month"]) for fields in found])
        return _months(_full_years(found, cells), months, "month")
    if (found := _all(_DATES, texts)) and (not numbers or _are_years(found)):
        return periods_of(_moments(found, cells), heading)
    if look_like_years(texts, is_yearly(heading)) or _all(_MARKED_YEARS, texts):
        years = _full_years(_all([*_MARKED_YEARS, r"(?P<year>\d\d?)"], texts), cells)
        return _months(years, np.ones_like(years), "year")
    if numbers:
        if spelt := from_digits(texts, heading):
            return spelt
        _refuse_codes_among_dates(texts)
        return _from_numbers(_values(numbers), heading)
    raise _odd_one(texts)


def _fields(patterns: Sequence[str], text: str) -> Fields | None:
    found = next(filter(None, (re.fullmatch(p, text, re.ASCII) for p in patterns)), None)
    return found.groupdict("") if found else None


def _all(patterns: Sequence[str], texts: Sequence[str]) -> list[Fields]:
    """The fields of every text, or nothing if one fits no pattern."""
    found = []
    for text in texts:
        if (fields := _fields(patterns, text)) is None:
            return []
        found.append(fields)
    return found


def _odd_one(texts: Sequence[str]) -> UnreadableTime:
    kinds = (_NUMBER, _WEEKS, _QUARTERS, _PARTS, _SPANS, _NAMED_MONTHS, _DATES)
    each = [[bool(_fields(kind, text)) for text in texts] for kind in (*kinds, _MMWR_WEEKS)]
    fits = max([*each, list(map(is_interval, texts))], key=sum)
    if all(fits):  # spans, among which something is neither a season nor a month
        fits = [False]
    problem = "is not written like the other times" if any(fits) else "is not a time"
    return UnreadableTime(
        fits.index(False),
        f"{problem}. Write them all as 1987, 1987-03, 1987-W09 or 1987-03-21, or give "
        "`time_format`.",
    )


def _integers(found: list[Fields], key: str) -> np.ndarray:
    return np.array([int(fields[key]) for fields in found])


def _values(found: list[Fields]) -> np.ndarray:
    # A spreadsheet may have written the year as 1,987.
    texts = [re.sub(r"^([12]),(\d{3})$", r"\1\2", fields["number"]) for fields in found]
    return np.array([float(text.replace(",", ".")) for text in texts])


def _are_years(found: list[Fields]) -> bool:
    return all(FIRST_YEAR <= int(fields["year"]) <= LAST_YEAR for fields in found)


def _are_days(found: list[Fields], heading: str) -> bool:
    """Whether six digits such as 210601 are a day of 2021, rather than a month or week of 2106."""
    years, parts = _integers(found, "year"), _integers(found, "part")
    if not ((years % 100 >= 1) & (years % 100 <= 12) & (parts <= 31)).all():
        return False
    if len(set(years)) == 1 and years[0] > 2100:
        return True
    return bool(parts.max() > 13 and (len(set(years)) > 1 or names_a_date(heading)))


def _full_years(found: list[Fields], cells: Sequence[str]) -> np.ndarray:
    return checked_years(in_full(_integers(found, "year"), cells))


def _months(years: np.ndarray, months: np.ndarray, step: str) -> Times:
    require((months >= 1) & (months <= 12), "has no such month. Correct it.")
    return Times.of((12 * (checked_years(years) - 1970) + months - 1).astype("datetime64[M]"), step)


def _weeks(found: list[Fields], heading: str, form: str | None, iso: bool) -> Times:
    """Weeks by the calendar that the settings, the heading or a week 53 shows; else by ``iso``."""
    years, weeks = checked_years(_integers(found, "year")), _integers(found, "part")
    if named := calendar_in(form or heading):
        iso = named == "iso"
    for calendar in [iso] if form else [iso, not iso]:
        if ((times := weeks_of(years, weeks, calendar)).years == years).all():
            return times
    raise UnreadableTime(
        int(np.argmax(weeks_of(years, weeks, iso).years != years)),
        f"is no {'ISO' if iso else 'MMWR'} week: that year has none of that number. Correct it, "
        "or set `time_format` to `mmwr_week` or `iso_week`.",
    )


def _months_or_weeks(
    found: list[Fields], heading: str, form: str | None, weekly: bool, bare: bool
) -> Times:
    years, parts = _integers(found, "year"), _integers(found, "part")
    # One 13 among months is a slip, and must not turn them all into weeks.
    beyond = np.unique(parts[parts > 12])
    slips = 0 if bare and parts.max() > 13 else 1
    if weekly or ("month" not in heading.lower() and len(beyond) > slips):
        return _weeks(found, heading, form, iso=False)
    return _months(years, parts, "month")


def _spans(found: list[Fields], cells: Sequence[str]) -> Times | None:
    """Periods like 2001-2005, or seasons like 2001/02; None if these are months after all."""
    first, last = _integers(found, "year"), _integers(found, "part")
    if (last < 100).all():
        is_season = ((first + 1) % 100 == last).all() and (len(set(first)) > 1 or last[0] > 12)
        if not is_season:
            return None
        first = _full_years(found, cells)
        last = first + 1
    require(last >= first, "ends before it starts. Correct it.")
    for at, year in enumerate(first):
        if (last[first == year] != last[at]).any():
            raise UnreadableTime(at, "starts with another period. Keep one, by `select`.")
    times, ends = (_months(years, 1 + 0 * years, "year") for years in (first, last))
    # 2001/02 is followed by 2002/03, but 2001-2005 by 2006-2010.
    ends_at = ends.starts if (last == first + 1).all() else ends.ends
    return replace(times, ends=ends_at, labels=np.array(cells, dtype=object))


def _refuse_codes_among_dates(texts: Sequence[str]) -> None:
    """One 99999999 must not turn dates into numbered steps."""
    fields = (_fields([*_DATES, *_PARTS], text) if len(text) >= 6 else None for text in texts)
    dated = np.array([bool(each and _are_years([each])) for each in fields])
    if dated.mean() > 0.5:
        require(dated, "is not a date like the other times. Correct it, or set `time_format`.")


def _from_numbers(values: np.ndarray, heading: str) -> Times:
    whole = (values == np.round(values)).all()
    if values.min() >= FIRST_YEAR and values.max() <= LAST_YEAR:
        years = _months(values.astype(int), np.ones(len(values), dtype=int), "year")
        if whole:
            return years
        days = np.round(values % 1 * years.days).astype(int)
        return periods_of(years.starts + days * DAY, heading)
    if names_a_date(heading) and values.min() > 3000 and values.max() < 80_000:
        seconds = np.round(values * 86_400).astype("timedelta64[s]")
        return periods_of(_SERIAL_ZERO + seconds, heading)  # a spreadsheet's count of days
    for unit in (1, 1000):
        seconds = values / unit
        if whole and seconds.min() > 1e8 and seconds.max() < 4e9 and not (seconds % 60).any():
            return periods_of(seconds.astype(np.int64).astype("datetime64[s]"), heading)  # Unix
    is_year = (values >= FIRST_YEAR) & (values <= LAST_YEAR)
    # A code such as 9999 or 0 must not turn years into numbered steps.
    if is_year.mean() >= 0.5 and (np.abs(values[~is_year] - 2000) > 1500).all():
        checked_years(values)
    return Times.numbered(values)


def _moments(found: list[Fields], cells: Sequence[str]) -> np.ndarray:
    years, day_first = _full_years(found, cells), _is_day_first(found)
    moments = []
    for at, (fields, year) in enumerate(zip(found, years, strict=True)):
        if "first" in fields:
            day, month = (fields["first"], fields["other"])[:: 1 if day_first else -1]
        else:
            day, month = fields["day"], fields["month"]
        try:
            moments.append(_moment(date(year, month_number(month), int(day)), fields))
        except ValueError:
            raise UnreadableTime(at, "is no date of the calendar. Correct it.") from None
    return on_one_clock(moments)


def _is_day_first(found: list[Fields]) -> bool:
    open_ = {at: (int(f["first"]), int(f["other"])) for at, f in enumerate(found) if "first" in f}
    day_first = sum(first > 12 for first, _ in open_.values())
    month_first = sum(other > 12 for _, other in open_.values())
    if not day_first and not month_first:
        for at, (first, other) in open_.items():
            if first != other:
                raise UnreadableTime(
                    at,
                    'may have the day or the month first. Add `time_format: "%d/%m/%Y"` '
                    'or `time_format: "%m/%d/%Y"` to its settings.',
                )
    return day_first > month_first


def _moment(day: date, fields: Fields) -> datetime:
    hour, minute, second = (int(fields[key] or 0) for key in ("hour", "minute", "second"))
    if hour > 24 or minute > 59 or second > 60:
        raise ValueError
    if fields["half"]:
        hour = hour % 12 + 12 * (fields["half"] == "pm")
    moment = datetime(day.year, day.month, day.day)
    moment += timedelta(hours=hour, minutes=minute, seconds=second)
    zone = re.fullmatch(r"([-+])(\d\d):?(\d\d)?", fields["zone"])
    if zone is None:
        return moment
    offset = timedelta(hours=int(zone[2]), minutes=int(zone[3] or 0))
    return moment.replace(tzinfo=timezone(offset if zone[1] == "+" else -offset))
