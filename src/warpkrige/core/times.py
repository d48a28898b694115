"""A study's periods: when each starts and ends, and what it is called."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    import xarray as xr

DAY = np.timedelta64(86_400, "s")
MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
DAYS_IN = {"day": 1, "week": 7}
_EPOCH = np.datetime64("1970-01-01", "s")
_A_SUNDAY = np.datetime64("1970-01-04", "s")
_MOST_DAYS = 100_000  # later dates do not fit the nanoseconds in which xarray reads them


class UnreadableTime(Exception):
    """The cell at ``position`` is no time. The message continues a sentence that quotes it."""

    def __init__(self, position: int, message: str) -> None:
        super().__init__(message)
        self.position = int(position)


@dataclass(frozen=True, eq=False)
class Times:
    """Periods. Each is filed under its stamp, which is its start unless a table dates it otherwise.

    ``step`` is year, quarter, month, week, day or instant. It is ``number`` for numbered steps and
    ``none`` for data without time; those get made-up dates, counted in days from 1970.
    """

    stamps: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    labels: np.ndarray
    step: str

    def __len__(self) -> int:
        return len(self.stamps)

    @classmethod
    def of(cls, starts: ArrayLike, step: str) -> Times:
        """The days, weeks, months, quarters or years that begin at `starts`."""
        starts = np.asarray(starts).astype("datetime64[s]")
        unit: Any = {"year": "Y", "month": "M"}.get(step, "D")
        labels = np.datetime_as_string(starts, unit).astype(object)
        if step == "quarter":
            labels[:] = [f"{date[:4]}-Q{(int(date[5:7]) + 2) // 3}" for date in labels]
        return cls(starts, starts, later(starts, step), labels, step)

    @classmethod
    def numbered(cls, numbers: int | ArrayLike) -> Times:
        """Steps with these numbers; or, given how many, steps from 1."""
        values = np.arange(1, numbers + 1) if isinstance(numbers, int) else np.asarray(numbers)
        gaps = np.diff(np.unique(values))
        days = (values - values.min()) / (gaps.min() if len(gaps) else 1)
        seconds = np.round(days * 86_400 * min(1, _MOST_DAYS / max(days.max(), 1)))
        starts = _EPOCH + seconds.astype("timedelta64[s]")
        labels = np.array([f"{value:.15g}" for value in values], dtype=object)
        return cls(starts, starts, starts + DAY, labels, "number")

    @classmethod
    def timeless(cls) -> Times:
        """The one period of data without time."""
        return replace(cls.numbered(1), labels=np.array([""], dtype=object), step="none")

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Times:
        """The periods of a result."""
        stamps = dataset["time"].values.astype("datetime64[s]")
        starts, ends = dataset["time_bounds"].values.astype("datetime64[s]").T
        labels = dataset["period"].values.astype(object)
        return cls(stamps, starts, ends, labels, dataset["time"].attrs["step"])

    @property
    def is_dated(self) -> bool:
        """Whether the dates are real."""
        return self.step not in ("number", "none")

    @property
    def middles(self) -> np.ndarray:
        return self.starts + (self.ends - self.starts) // 2

    @property
    def days(self) -> Floats:
        """The length of each period."""
        return (self.ends - self.starts) / DAY

    @property
    def years(self) -> Ints:
        """The year that holds each period's middle, which for a week is its MMWR or ISO year."""
        return self.middles.astype("datetime64[Y]").astype(np.int64) + 1970

    def take(self, which: Bools | Ints) -> Times:
        """Only these periods."""
        arrays = (self.stamps, self.starts, self.ends, self.labels)
        stamps, starts, ends, labels = (array[which] for array in arrays)
        return Times(stamps, starts, ends, labels, self.step)

    def distinct(self) -> tuple[Times, Ints]:
        """The different periods in ascending order, and each period's place among them."""
        _, first, place = np.unique(self.stamps, return_index=True, return_inverse=True)
        return self.take(first), place

    def within(self, step: str) -> tuple[Times, Ints]:
        """The longer periods that hold these periods' middles, and the place of each among them.

        An MMWR week thus goes to the month of its Wednesday. Weeks start on Sunday.
        """
        if step == "week":
            starts = self.middles - (self.middles - _A_SUNDAY) % (7 * DAY)
        else:
            months = self.middles.astype("datetime64[M]").astype(np.int64)
            starts = (months - months % MONTHS_IN[step]).astype("datetime64[M]")
        return Times.of(starts, step).distinct()

    def without_gaps(self) -> tuple[Times, Ints]:
        """These ascending periods and those that their rhythm skips; and the place of each."""
        if self.step in MONTHS_IN:
            ticks = self.starts.astype("datetime64[M]")
        elif self.step in DAYS_IN:
            ticks = self.starts.astype("datetime64[D]")
        else:
            return self, np.arange(len(self))
        offsets = (ticks - ticks[0]).astype(np.int64)
        stride = int(np.diff(offsets).min()) if len(self) > 1 else 1
        if stride < 1 or (offsets % stride).any():
            return self, np.arange(len(self))
        whole = Times.of(ticks[0] + np.arange(0, offsets[-1] + 1, stride), self.step)
        place, stamps = offsets // stride, whole.stamps + (self.stamps - self.starts).min()
        stamps[place], whole.labels[place] = self.stamps, self.labels
        return replace(whole, stamps=stamps), place

    def coords(self) -> dict[str, Any]:
        """The coordinates ``time``, ``time_bounds`` and ``period`` of a CF dataset."""
        about = {"long_name": "time", "axis": "T", "bounds": "time_bounds", "step": self.step}
        if not self.is_dated:
            about["comment"] = "The data has no dates. These are made up: see `period`."
        bounds = np.column_stack([self.starts, self.ends]).astype("datetime64[ns]")
        return {
            "time": ("time", self.stamps.astype("datetime64[ns]"), about),
            "time_bounds": (("time", "bound"), bounds),
            "period": ("time", self.labels.astype(str), {"long_name": "name of the period"}),
        }

    def describe(self) -> str:
        """For a sentence: ``35 years, 1968 to 2002``."""
        if len(self) == 1:
            return f"one period, {self.labels[0]}" if self.labels[0] else "one period"
        noun = {"instant": "time", "number": "step"}.get(self.step, self.step)
        return f"{len(self):,} {noun}s, {self.labels[0]} to {self.labels[-1]}"


def later(starts: np.ndarray, step: str) -> np.ndarray:
    """The start of the next period."""
    if step in DAYS_IN:
        return starts + DAYS_IN[step] * DAY
    return (starts.astype("datetime64[M]") + MONTHS_IN[step]).astype("datetime64[s]")


def week_starts(years: ArrayLike, weeks: ArrayLike, iso: bool = False) -> np.ndarray:
    """The Sundays on which MMWR weeks start, or the Mondays of ISO weeks.

    In both, week 1 is the one that holds the 4th of January.
    """
    fourth = (np.asarray(years) - 1970).astype("datetime64[Y]").astype("datetime64[s]") + 3 * DAY
    first = fourth - (fourth - _A_SUNDAY - int(iso) * DAY) % (7 * DAY)
    return first + (np.asarray(weeks) - 1) * 7 * DAY


def weeks_of(years: ArrayLike, weeks: ArrayLike, iso: bool = False) -> Times:
    """MMWR weeks, labelled as ``1987-MMWR03``; or ISO weeks, as ``1987-W03``."""
    pairs, mark = zip(np.ravel(years), np.ravel(weeks), strict=True), "W" if iso else "MMWR"
    labels = np.array([f"{year}-{mark}{week:02d}" for year, week in pairs], dtype=object)
    return replace(Times.of(week_starts(years, weeks, iso), "week"), labels=labels)
