"""The times that head the columns of a wide table, and the headings that are nearly times."""

import re
import warnings
from collections import Counter
from collections.abc import Collection, Mapping

from warpkrige.core.times import UnreadableTime
from warpkrige.io.names import loose
from warpkrige.io.tables.table import Table
from warpkrige.io.times.calendar_words import month_number
from warpkrige.io.times.dates import parse_times
from warpkrige.io.times.short_years import look_like_years

_YEAR = r"(1[6-9]|2[0-2])\d\d"
_REMARK = r"prov\w*|prel\w*|est|estimated?|rev|revised|final|vorl\w*|[a-z]|note \d+"
_FOOTNOTE = re.compile(
    r"(?i)(?:\s*(?:[*\u2020\u2021\xa7#\xb9\xb2\xb3\u2070-\u2079\u02b0-\u02b8\u1d43-\u1d61\u207d\u207e]+"
    rf"|[(\[](?:\d\d?|\*+|{_REMARK})\.?[)\]])|\s+\d\)|(?:[\s_]+|(?<=\d))(?:{_REMARK})\.?)+$"
)
_ANOTHER_QUANTITY = (
    r"\b(pop\w*|pob\w*|census\w*|persons|total\w*|sum|mean|average|change|\w*code|(geo)?id|fips)\b"
)


def time_headings(table: Table, stem: str = "") -> dict[int, str]:
    """The times that head columns, by position: 1987 or X1987; or, given a ``stem``, cases_1987.

    A footnote is passed over, unless it is all that tells two columns apart.
    """
    # R puts an X before a number, and the World Bank repeats the year in brackets.
    around = r"X?(.+?)(?: \[YR\d{4}\])?"
    if stem:
        around = rf"(?i){re.escape(stem)}[ _.-]?(.+)|(.+?)[ _.-]{re.escape(stem)}"
    found = {at: re.fullmatch(around, heading) for at, heading in enumerate(table.header)}
    texts = {at: text[text.lastindex or 1] for at, text in found.items() if text}
    bare = {at: _FOOTNOTE.sub("", text) for at, text in texts.items()}
    claims = Counter(bare.values())
    dated = {
        at: chosen
        for at, text in texts.items()
        if _is_time(chosen := bare[at] if claims[bare[at]] == 1 else text)
        and (chosen == bare[at] or not _is_time(bare[at]))
    }
    if stem and not dated:  # Case01, Case02
        dated = {at: text for at, text in bare.items() if re.fullmatch(r"[0-9]{2}", text)}
    elif not dated:  # 98, 99, 00
        short = {at: text.lstrip("'") for at, text in bare.items() if re.fullmatch(r"'?\d\d", text)}
        dated = short if short and look_like_years(list(short.values()), yearly=False) else {}
    return dated


def _is_time(text: str) -> bool:
    if season := re.fullmatch(r"(\d\d)[-/](\d\d)", text):
        return (int(season[1]) + 1) % 100 == int(season[2])
    if not re.search(rf"(?i)(?<!\d){_YEAR}|[-/.']\d\d$|[a-z]{{2}} ?\d\d$|^\d\d-?q\d$", text):
        return False
    try:
        with warnings.catch_warnings(action="ignore"):
            return parse_times([text]).is_dated
    except UnreadableTime as error:
        return "month first" in str(error)


def has_footnote(heading: str) -> bool:
    """Whether a heading ends in a mark or a remark, as ``2019*`` and ``2019 (p)`` do."""
    return bool(_FOOTNOTE.search(heading))


def near_times(
    table: Table, dated: Mapping[int, str], among: Collection[int], stem: str = ""
) -> list[int]:
    """Those `among` the other columns that seem to belong to the series of the `dated` ones."""
    shapes = {_shape(table.header[at]) for at in dated}
    families = {_family(table.header[at]) for at in dated}
    taken = set(dated.values())

    def has_taken_time(heading: str) -> bool:
        return any(re.search(rf"(?<!\d){re.escape(text)}(?!\d)", heading) for text in taken)

    # rate_2001 is another quantity beside cases_2001, and then so is rate_2003.
    siblings = {_family(table.header[at]) for at in among if has_taken_time(table.header[at])}

    def is_near(at: int) -> bool:
        heading = table.header[at]
        words = re.sub(r"(?<=\D)(?=\d)|(?<=\d)(?=\D)", " ", loose(heading))
        if has_taken_time(heading) or _family(heading) in siblings - families:
            return False
        if re.search(_ANOTHER_QUANTITY, words) and not (stem and loose(stem) in words):
            return False
        if re.search(_YEAR, heading) or heading[:1].isdecimal():
            return True
        if stem:
            return _family(heading) in families
        names_month = bool(month_number(_family(heading)))
        return names_month or _shape(heading) in shapes or min(dated) < at < max(dated)

    return [at for at in among if table.holds([at], r"^[-+(<]?[.,]?\d").any() and is_near(at)]


def _shape(heading: str) -> str:
    return re.sub(r"\d", "9", re.sub(r"[^\W\d_]+", "a", heading))


def _family(heading: str) -> str:
    return re.sub(r"[\W\d_]+", "", heading).lower()
