"""Which of the known names a written one means: ids across files, and columns in a header."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from warpkrige.core.arrays import Ints

UNKNOWN, AMBIGUOUS = -1, -2
_WHOLE_NUMBER = re.compile(r"0*([0-9]+)(?:[.,]0{1,2}|[.,]0{4,})?")
_GROUPED_NUMBER = re.compile(r"[0-9]{1,3}(?:[,. '][0-9]{3})+")


def folded(name: str) -> str:
    """A name without its case and stray spaces."""
    if name.isascii():
        return " ".join(name.lower().split())
    name = unicodedata.normalize("NFKC", name).casefold()
    return " ".join("".join(c for c in name if unicodedata.category(c) != "Cf").split())


def unaccented(text: str) -> str:
    """``fevrier`` for ``février``."""
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def _as_number(name: str) -> str:
    name = folded(name).removeprefix("'")
    whole = _WHOLE_NUMBER.fullmatch(name)
    return whole[1] if whole else name


def loose(name: str) -> str:
    """A name without its case, accents, punctuation and leading zeros."""
    name = _as_number(name)
    if _GROUPED_NUMBER.fullmatch(name):
        return re.sub(r"\D", "", name).lstrip("0")
    sign = "-" if name.startswith("-") else ""
    return sign + " ".join(re.findall(r"[^\W_]+|[%+<>]", unaccented(name))) or name


_SPELLINGS: tuple[Callable[[str], str], ...] = (str, folded, _as_number, loose)


def match(written: Iterable[str], known: Sequence[str]) -> Ints:
    """The position in ``known`` of each written name, or UNKNOWN, or AMBIGUOUS.

    Spellings are compared ever more loosely, and the first that finds anything decides.

    >>> match(["1001.0", "doña  ANA", "Total"], ["01001", "Dona Ana"]).tolist()
    [0, 1, -1]
    """
    written = list(written)
    found = np.full(len(written), UNKNOWN)
    for spelling in _SPELLINGS:
        waiting = np.flatnonzero(found == UNKNOWN)
        if not len(waiting):
            break
        positions: dict[str, int] = {}
        for position, key in enumerate(map(spelling, known)):
            positions[key] = AMBIGUOUS if key in positions else position
        positions.pop("", None)
        found[waiting] = [positions.get(spelling(written[i]), UNKNOWN) for i in waiting]
    return found
