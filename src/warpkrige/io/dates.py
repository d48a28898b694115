"""Times as people write them. A whole column decides how each of its cells is read."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np

from warpkrige.errors import warn
from warpkrige.io.names import folded
from warpkrige.io.times import DAY, Times, later, weeks_of
from warpkrige.io.wording import quoted

FIRST_YEAR, LAST_YEAR = 1678, 2260
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_SERIAL_ZERO = np.datetime64("1899-12-30", "s")

_YEAR = r"(?P<year>\d{4})"
_WEEK = r"(?:w|wk|week|ew|kw) ?(?P<part>\d\d?)"
_NUMBER = [r"(?P<number>-?\d{1,18}(?:[.,]\d+)?)"]
_WEEKS = [rf"{_YEAR}[-/ _]?{_WEEK}", rf"{_WEEK}[-/ ,]+{_YEAR}"]
_QUARTERS = [rf"{_YEAR}[-/ ]?q(?P<part>[1-4])", rf"q(?P<part>[1-4])[-/ ]?{_YEAR}"]
_SPANS = [rf"{_YEAR} ?[-/\u2013] ?(?P<part>\d{{4}}|\d\d)"]
_PARTS = [
    rf"{_YEAR}(?P<part>\d\d)(?:\.0+)?",
    rf"{_YEAR}(?:[-/ _]|-?m)(?P<part>\d\d?)",
    rf"{_YEAR}\.(?P<part>0[1-9]|1[0-2])",
    rf"(?P<part>\d\d?)[-/. ]{_YEAR}",
]
_NAMED = r"(?P<month>[a-z]{3,9})\.?"
_SHORT_YEAR = r"(?P<year>\d{4}|\d\d)"
_NAMED_MONTHS = [rf"{_NAMED}[-/ ,]*{_SHORT_YEAR}", rf"{_YEAR}[-/ ]*{_NAMED}"]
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
]

Fields = dict[str, str]


class UnreadableTime(Exception):
    """The cell at ``position`` is no time. The message continues a sentence that quotes it."""

    def __init__(self, position: int, message: str) -> None:
        super().__init__(message)
        self.position = int(position)


def parse_times(cells: Sequence[str], heading: str = "", form: str | None = None) -> Times:
    """The period of each cell. ``heading`` is the column's name and ``form`` its `time_format`."""
    if form and "%" in form:
        return _by_pattern(cells, form, heading)
    texts, heading = [folded(cell).lstrip("'") for cell in cells], folded(heading)
    weekly = form in ("mmwr_week", "iso_week") or bool(re.search("week|wk|mmwr", heading))
    numbers = _all(_NUMBER, texts)
    if numbers and form == "number":
        return Times.numbered(_values(numbers))
    if found := _all(_WEEKS, texts):
        return _weeks(found, heading, form, iso=True)
    if found := _all(_QUARTERS, texts):
        years, quarters = _integers(found, "year"), _integers(found, "part")
        return _months(years, 3 * quarters - 2, "quarter")
    if not weekly and (found := _all(_SPANS, texts)) and (spans := _spans(found, cells)):
        return spans
    if (found := _all(_PARTS, texts)) and (not numbers or _are_years(found)):
        return _months_or_weeks(found, heading, form, weekly, bare=bool(numbers))
    if found := _all(_NAMED_MONTHS, texts):
        months = np.array([month_number(fields["month"]) for fields in found])
        return _months(_full_years(found, cells), months, "month")
    if (found := _all(_DATES, texts)) and (not numbers or _are_years(found)):
        return _periods_of(_moments(found, cells), heading)
    if numbers:
        return _from_numbers(_values(numbers), heading)
    raise _odd_one(texts)


def month_number(text: str) -> int:
    """1 for ``1``, ``jan`` or ``january``; 0 for what is no month."""
    if text.isdecimal():
        return int(text)
    names = (n for n, name in enumerate(_MONTH_NAMES, 1) if name.startswith(text) and text[2:])
    return next(names, 0)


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
    fits = max(([bool(_fields(kind, text)) for text in texts] for kind in kinds), key=sum)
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


def _require(holds: np.ndarray, message: str) -> None:
    if not holds.all():
        raise UnreadableTime(int(np.argmin(holds)), message)


def _checked(years: np.ndarray) -> np.ndarray:
    _require(
        (years >= FIRST_YEAR) & (years <= LAST_YEAR),
        f"lies outside the years {FIRST_YEAR} to {LAST_YEAR}. Correct it, or number the periods.",
    )
    return years


def _full_years(found: list[Fields], cells: Sequence[str]) -> np.ndarray:
    years = _integers(found, "year")
    short = np.array([len(fields["year"]) == 2 for fields in found])
    if short.any():
        years = np.where(short, years + np.where(years < 50, 2000, 1900), years)
        at = int(np.argmax(short))
        warn(f"The time {quoted(cells[at])} is taken to lie in {years[at]}. Write years in full.")
    return _checked(years)


def _months(years: np.ndarray, months: np.ndarray, step: str) -> Times:
    _require((months >= 1) & (months <= 12), "has no such month. Correct it.")
    return Times.of((12 * (_checked(years) - 1970) + months - 1).astype("datetime64[M]"), step)


def _weeks(found: list[Fields], heading: str, form: str | None, iso: bool) -> Times:
    """Weeks by the calendar that the settings, the heading or a week 53 shows; else by ``iso``."""
    years, weeks = _checked(_integers(found, "year")), _integers(found, "part")
    if named := re.search("iso|mmwr|epi", form or heading):
        iso = named[0] == "iso"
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
    if weekly or ("month" not in heading and len(beyond) > (0 if bare and parts.max() > 13 else 1)):
        return _weeks(found, heading, form, iso=False)
    return _months(years, parts, "month")


def _spans(found: list[Fields], cells: Sequence[str]) -> Times | None:
    """Periods like 2001-2005, or seasons like 2001/02; None if these are months after all."""
    first, last = _integers(found, "year"), _integers(found, "part")
    if (last < 100).all():
        is_season = ((first + 1) % 100 == last).all() and (len(set(first)) > 1 or last[0] > 12)
        if not is_season:
            return None
        last = first + 1
    _require(last >= first, "ends before it starts. Correct it.")
    for at, year in enumerate(first):
        if (last[first == year] != last[at]).any():
            raise UnreadableTime(at, "starts with another period. Keep one, by `select`.")
    times, ends = (_months(years, 1 + 0 * years, "year") for years in (first, last))
    # 2001/02 is followed by 2002/03, but 2001-2005 by 2006-2010.
    ends_at = ends.starts if (last == first + 1).all() else ends.ends
    return replace(times, ends=ends_at, labels=np.array(cells, dtype=object))


def _from_numbers(values: np.ndarray, heading: str) -> Times:
    whole = (values == np.round(values)).all()
    if values.min() >= FIRST_YEAR and values.max() <= LAST_YEAR:
        years = _months(values.astype(int), np.ones(len(values), dtype=int), "year")
        if whole:
            return years
        days = np.round(values % 1 * years.days).astype(int)
        return _periods_of(years.starts + days * DAY, heading)
    if re.search("date|dat[aou]|fecha", heading) and values.min() > 3000 and values.max() < 80_000:
        seconds = np.round(values * 86_400).astype("timedelta64[s]")
        return _periods_of(_SERIAL_ZERO + seconds, heading)  # a spreadsheet's count of days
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
    return _on_one_clock(moments)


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
                    'or `time_format: "%m/%d/%Y"` beside the path.',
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


def _by_pattern(cells: Sequence[str], form: str, heading: str) -> Times:
    def plain(text: str) -> str:  # one pattern serves 03/04/2001 and 03-04-2001
        return re.sub(r"(?<=\w)[-.](?=[%\d])", "/", text) if "%z" not in form else text

    moments = []
    for at, cell in enumerate(cells):
        try:
            moments.append(datetime.strptime(plain(cell), plain(form)))
        except (ValueError, re.error):
            raise UnreadableTime(at, f"does not fit `time_format: {form}`. Correct one.") from None
    _checked(np.array([moment.year for moment in moments]))
    stamps = _on_one_clock(moments)
    if not re.search("%[djcxwuaA]", form):
        return Times.of(stamps, "month" if re.search("%[mbB]", form) else "year")
    return _periods_of(stamps, heading)


def _on_one_clock(moments: list[datetime]) -> np.ndarray:
    """Times of day go to UTC. Local midnights are dates, and stay as they are."""
    if any(moment.hour or moment.minute for moment in moments):
        moments = [moment.astimezone(UTC) if moment.tzinfo else moment for moment in moments]
    return np.array([moment.replace(tzinfo=None) for moment in moments], dtype="datetime64[s]")


def _periods_of(stamps: np.ndarray, heading: str) -> Times:
    """What dates stand for: their rhythm tells whether each is a day, a week, a month or a year."""
    distinct, days = np.unique(stamps), stamps.astype("datetime64[D]")
    gaps = np.diff(distinct)
    if len(np.unique(days)) < len(distinct):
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
        is_last = bool(re.search(r"end(?!ar)", heading)) or days[0].item().weekday() == 5
        starts = daily.starts - 6 * int(is_last) * DAY
        return Times(stamps, starts, later(starts, "week"), daily.labels, "week")
    return daily
