"""Periods that are written from their start to their end, as ISO 8601 intervals are."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from warpkrige.core.times import DAY, DAYS_IN, MONTHS_IN, Times, UnreadableTime, later

_CLOCK = r"[t ]\d\d(?::?\d\d(?::?\d\d(?:\.\d+)?)?)?(?:z|[-+]\d\d(?::?\d\d)?)?"
_MOMENT = rf"(?:\d{{4}}-\d\d-\d\d|\d{{8}})(?:{_CLOCK})?|\d{{4}}-\d\d"
_DURATION = r"p(?=t?\d)(?:\d+y)?(?:\d+m)?(?:\d+w)?(?:\d+d)?(?:t(?:\d+h)?(?:\d+m)?(?:\d+s)?)?"
_SHORT_END = r"(?:\d\d-)?\d\d|\d\d:\d\d"
_INTERVAL = re.compile(
    rf"({_MOMENT}|{_DURATION}|\d{{4}}(?=/p))(?: ?/ ?|--| (?:to|-|\u2013) )"
    rf"({_MOMENT}|{_DURATION}|{_SHORT_END})",
    re.ASCII,
)
_DATE_UNITS = {"y": "years", "m": "months", "w": "weeks", "d": "days"}
_CLOCK_UNITS = {"h": "hours", "m": "minutes", "s": "seconds"}


def is_interval(text: str) -> bool:
    """Whether lower-case text is like ``2020-01-06/2020-01-12`` or ``2020-01-06/p7d``."""
    return bool(_INTERVAL.fullmatch(text))


def parse_intervals(texts: Sequence[str]) -> Times:
    """The periods of lower-case intervals.

    A last day belongs to its period, unless the next period starts on it.
    """
    rows = []
    for at, text in enumerate(texts):
        try:
            rows.append(_edges(text))
        except (ValueError, OverflowError):
            raise UnreadableTime(at, "is no interval of the calendar. Correct it.") from None
    starts, before, after = np.array(rows, dtype="datetime64[s]").T
    abut = np.isin(before[(starts < before) & (before < after)], starts).any()
    is_whole = _step_of(starts, before) in (*MONTHS_IN, "week") and not _step_of(starts, after)
    ends = before if abut or is_whole else after
    if (backward := ends <= starts).any():
        raise UnreadableTime(int(np.argmax(backward)), "ends before it starts. Correct it.")
    _, first, same = np.unique(starts, return_index=True, return_inverse=True)
    if (rival := ends != ends[first[same]]).any():
        raise UnreadableTime(
            int(np.argmax(rival)), "starts with another period. Keep one, by `select`."
        )
    labels = np.array([text.upper().replace(" TO ", "/") for text in texts], dtype=object)
    if step := _step_of(starts, ends):
        times = Times.of(starts, step)
        return replace(times, labels=labels) if step == "week" else times
    return Times(starts, starts, ends, labels, "instant")


def _edges(text: str) -> tuple[pd.Timestamp, pd.Timestamp, pd.Timestamp]:
    """The start; and the end without, and with, the day or month that names it."""
    found = _INTERVAL.fullmatch(text)
    assert found
    first, last = found.groups()
    if last[0] == "p":
        end = _moment(first) + _duration(last)
        return _moment(first), end, end
    if first[0] == "p":
        return _moment(last) - _duration(first), _moment(last), _moment(last)
    if re.fullmatch(_SHORT_END, last):
        last = first[: -len(last)] + last
    named = pd.DateOffset(months=int(len(last) == 7), days=int(len(last) in (8, 10)))
    end = _moment(last)
    end = end.ceil("h") if end.minute == 59 else end  # 23:59:59 closes its day
    return _moment(first), end, end + named


def _moment(text: str) -> pd.Timestamp:
    moment = pd.Timestamp(re.sub("(?<=[t ])24", "00", text).upper()).as_unit("ns")
    moment += pd.Timedelta(days=int(bool(re.search("[t ]24", text))))
    if moment.tzinfo and (moment.hour or moment.minute):  # local midnights are dates
        moment = moment.tz_convert("UTC")
    return moment.tz_localize(None).ceil("s")


def _duration(text: str) -> pd.DateOffset:
    parts = zip(text.partition("t")[::2], (_DATE_UNITS, _CLOCK_UNITS), strict=True)
    amounts = {
        units[unit]: int(number)
        for part, units in parts
        for number, unit in re.findall(r"(\d+)(\w)", part)
    }
    return pd.DateOffset(**amounts)


def _step_of(starts: np.ndarray, ends: np.ndarray) -> str | None:
    """The step of the calendar that all these periods are, if there is one."""
    months = starts.astype("datetime64[M]")
    for step in (*DAYS_IN, *MONTHS_IN):
        if step in DAYS_IN:
            aligned = not ((starts - months) % DAY).any()
        else:
            aligned = (starts == months).all() and not (months.astype(int) % MONTHS_IN[step]).any()
        if aligned and (ends == later(starts, step)).all():
            return step
    return None
