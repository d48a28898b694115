"""Words about time: the names of months, and what a column's heading says of its calendar."""

import re
from functools import lru_cache

from warpkrige.io.names import unaccented

_MONTHS = (
    "january february march april may june july august september october november december",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari februari mars april maj juni juli augusti september oktober november desember",
)
_OTHER_FORMS = {"janner": 1, "maerz": 3, "mrz": 3, "mrt": 3, "marts": 3, "setiembre": 9}
_NUMBERS = _OTHER_FORMS | {
    name: number for names in _MONTHS for number, name in enumerate(names.split(), 1)
}
# What headings run together, as in epiweek, MMWRyear and weekending.
_FILLERS = r"(?:year|yr|week|wk|w|date|day|num|number|no)*"


@lru_cache(maxsize=1024)
def month_number(text: str) -> int:
    """1 for ``1``, ``jan`` or ``janeiro``; 0 for what is no month, or could be two."""
    if text.isdecimal():
        return int(text)
    fitting = {number for name, number in _NUMBERS.items() if name.startswith(text) and text[2:]}
    return fitting.pop() if len(fitting) == 1 else 0


def says(heading: str, word: str) -> bool:
    """Whether a heading holds a word, given as a pattern. A part of another word does not count.

    >>> says("EpiWeek", "epi"), says("episode_week", "epi")
    (True, False)
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unaccented(heading)).lower()
    whole = f"{_FILLERS}(?:{word}){_FILLERS}"
    return any(re.fullmatch(whole, part) for part in re.findall("[a-z]+", spaced))


def calendar_in(heading: str) -> str | None:
    """``iso`` or ``mmwr``, if a heading or a `time_format` names a calendar of weeks."""
    if says(heading, "iso"):
        return "iso"
    return "mmwr" if says(heading, r"mmwr|epi|epid|epidemi\w*") else None


def is_weekly(heading: str) -> bool:
    """Whether a heading speaks of weeks."""
    return says(heading, r"\w*week(?!day)\w*|(epi|iso)?wk|mmwr|semanas?|semaine|\w*woche")


def is_yearly(heading: str) -> bool:
    """Whether a heading speaks of years, and of no step within one."""
    within = says(heading, r"of|month|quarter|day|doy") or is_weekly(heading)
    return says(heading, r"\w*years?|yr|yy|fy|jahr|annee|anio|ano|anno|jaar") and not within


def names_a_date(heading: str) -> bool:
    """Whether a heading speaks of dates."""
    return says(heading, r"\w*(?<!up)(?<!candi)dates?(time)?|dat[ao]|datum|fecha")
