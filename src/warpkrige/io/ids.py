"""Ids that a table writes with more or less than the map does: a prefix, a name, a check digit.

One rule must serve the whole table, pair most of its ids or most of the map's, and pair them one
to one. If another rule does as well with other pairs, none is taken.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from warpkrige.core.arrays import Ints
from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.names import loose, match
from warpkrige.io.wording import quoted
from warpkrige.settings.inputs import RowsSettings

_CENSUS = re.compile(r"(\d{3}[0-9A-Z]{2,4}US)(.+)")
_CODE = r"(?P<code>[A-Z]{2,3}|\w*\d[\w.]*)"
_NAME = r"(?P<name>.*[^\W\d_].*?)"
_APART = r"(?:\s*[:|]\s*|\s*[-\u2013_,]?\s+|(?<=\d)[-_])"
_WITH_NAME = [
    re.compile(pattern)
    for pattern in (
        rf"[(\[]?{_CODE}[)\]]?{_APART}{_NAME}",
        rf"{_NAME}\s*[(\[]{_CODE}[)\]]",
        rf"{_NAME}{_APART}{_CODE}",
    )
]
_AFTER_PREFIX = re.compile(r"(?<=[\W_])(?=[^\W_])|(?<=[^\W\d_])(?=\d)")
_BEFORE_SUFFIX = re.compile(r"(?<=[^\W_])(?=[\W_])")
_IN_PARTS = re.compile(r"\w+(-\d+)+")
_SHORTEST_CHECKED = 5


@dataclass(frozen=True)
class Pairing:
    """The position among the ids that a rule has `found` for each written one, and `how`."""

    found: Ints
    how: str

    @property
    def size(self) -> int:
        return int((self.found >= 0).sum())

    def contradicts(self, other: "Pairing") -> bool:
        """Whether the two give most of the places that both find to different written ids."""
        mine, theirs = (
            {place: at for at, place in enumerate(each.found.tolist()) if place >= 0}
            for each in (self, other)
        )
        shared = mine.keys() & theirs.keys()
        return 2 * sum(mine[place] != theirs[place] for place in shared) > len(shared)


def rewritten(written: Sequence[str], spec: RowsSettings) -> list[str]:
    """Ids after the `aliases`, or else the `id_pattern`, of their table."""
    texts, aliases = list(written), {str(k): str(v) for k, v in (spec.aliases or {}).items()}
    if spec.id_pattern:
        try:
            found = list(map(re.compile(spec.id_pattern).search, texts))
        except re.error as error:
            raise WarpkrigeError(
                f"`id_pattern` of {spec.origin} is no regular expression ({error}). Correct it."
            ) from None
        texts = [
            "".join(each.groups("") or [each[0]]) if each else text
            for each, text in zip(found, texts, strict=True)
        ]
    if aliases:
        whole, part = (match(each, list(aliases)) for each in (written, texts))
        targets = list(aliases.values())
        for at, alias in enumerate(np.where(whole >= 0, whole, part).tolist()):
            texts[at] = targets[alias] if alias >= 0 else texts[at]
    return texts


def paired(
    written: Sequence[str], ids: Sequence[str], names: Sequence[str] | None = None, stem: str = ""
) -> Pairing | None:
    """The one rule that makes ids of what is written. `stem` is an affix to prefer."""
    least = max(min(sum(map(bool, written)), len(ids)) / 2, min(2, len(ids)))
    if len(written) < least:
        return None
    rules = [
        rule
        for rule in _rules(written, ids, names, stem)
        if rule.size >= least and len(np.unique(rule.found[rule.found >= 0])) == rule.size
    ]
    if not rules:
        return None
    best = max(rules, key=lambda rule: rule.size)
    is_doubtful = any(2 * rule.size > best.size and rule.contradicts(best) for rule in rules)
    return None if is_doubtful else best


def in_words(pairing: Pairing, written: Sequence[str], ids: Sequence[str]) -> str:
    """A sentence on a rule, with an example."""
    at = int(np.argmax(pairing.found >= 0))
    example = f"{quoted(written[at])} is {quoted(ids[pairing.found[at]])}"
    return f"Ids are matched {pairing.how}: {example}."


def _rules(
    written: Sequence[str], ids: Sequence[str], names: Sequence[str] | None, stem: str
) -> Iterator[Pairing]:
    yield from _by_code(written, ids, "")
    # The prefix tells the level, so a state's 39 is never taken for a county's.
    levels: dict[str, list[str]] = defaultdict(lambda: [""] * len(written))
    for at, found in enumerate(map(_CENSUS.fullmatch, written)):
        if found:
            levels[found[1]][at] = found[2]
    for codes in levels.values():
        yield Pairing(match(codes, ids), "without the Census Bureau's prefix")
    if levels:
        return
    for pattern in _WITH_NAME:
        parts = list(map(pattern.fullmatch, written))
        codes, words = ([each[key] if each else "" for each in parts] for key in ("code", "name"))
        if 2 * len(set(words)) > len(set(codes)) > 1:  # one word before many codes is a prefix
            yield Pairing(match(codes, ids), "by the code beside the name")
            yield from _by_code(codes, ids, "by the code beside the name, ")
            for known in filter(None, (ids, names)):
                yield Pairing(match(words, known), "by the name beside the code")
    cuts = _without_affixes(written, max(2, min(len(written), len(ids)) // 2))
    if list(ids) == [str(row + 1) for row in range(len(ids))]:  # S07 need not be the seventh row
        cuts = {affix: rest for affix, rest in cuts.items() if len(affix) > 2 or affix == "X"}
    for affix in [each for each in cuts if stem and loose(each) == loose(stem)] or cuts:
        for known in filter(None, (ids, names)):
            yield Pairing(match(cuts[affix], known), f"without {quoted(affix)}")


def _by_code(codes: Sequence[str], ids: Sequence[str], how: str) -> Iterator[Pairing]:
    """Rules for bare codes, of which the map's or the table's are the longer."""
    lengths = [Counter(len(c) for c in each if c.isdecimal()) for each in (codes, ids)]
    if all(lengths):
        own, other = (each.most_common(1)[0][0] for each in lengths)
        if min(own, other) >= _SHORTEST_CHECKED and abs(own - other) == 1:
            ours, theirs = (
                [c[: min(own, other)] if len(c) == size else "" for c in each]
                for each, size in ((codes, own), (ids, other))
            )
            # Codes that share all but a last digit belong to a finer level.
            if len(set(filter(None, theirs))) == sum(map(bool, theirs)):
                yield Pairing(match(ours, theirs), f"{how}but for a check digit")
    if any(map(_IN_PARTS.fullmatch, [*codes, *ids])):
        yield Pairing(match(_as_numbers(codes), _as_numbers(ids)), f"{how}part by part")
        for width in (1, 3, 4, 6):  # those of US counties, sites and tracts
            ours, theirs = _run_together(codes, width), _run_together(ids, width)
            yield Pairing(match(ours, theirs), f"{how}part by part")
    is_shared = any(len({each[end] for each in ids if each}) == 1 for end in (0, -1))
    for prefix, rest in _without_affixes(ids if is_shared else (), max(2, len(ids))).items():
        # 1, 2, 3 may be any numbering, and need not be that of R1, R2, R3.
        if re.search(r"[^\W\d_]", prefix) and min(map(len, rest)) >= 3:
            yield Pairing(match(codes, rest), f"{how}without the map's {quoted(prefix)}")


def _run_together(codes: Sequence[str], width: int) -> list[str]:
    """``39001`` for ``39-1``, if the others have up to three digits there, or that is `width`."""
    parts = [code.split("-") if _IN_PARTS.fullmatch(code) else [code] for code in codes]
    widths: dict[int, int] = {}
    for each in parts:
        for at, part in enumerate(each[1:], 1):
            widths[at] = max(widths.get(at, 0), len(part), width * (at == len(each) - 1))
    return ["".join(p.zfill(widths.get(at, 0)) for at, p in enumerate(each)) for each in parts]


def _as_numbers(codes: Sequence[str]) -> list[str]:
    return [re.sub(r"(?<!\w)0+(?=\d)", "", code) + "x" * ("-" in code) for code in codes]


def _without_affixes(texts: Sequence[str], least: int) -> dict[str, list[str]]:
    """For each start or end that so many texts share, the rest of those texts; others are blank."""
    rests: dict[str, dict[int, str]] = defaultdict(dict)
    for at, text in enumerate(texts):
        for cut in (each.start() for each in _AFTER_PREFIX.finditer(text)):
            rests[text[:cut]][at] = text[cut:]
        for cut in (each.start() for each in _BEFORE_SUFFIX.finditer(text)):
            rests[text[cut:]][at] = text[:cut]
    return {
        affix: [rest.get(at, "") for at in range(len(texts))]
        for affix, rest in rests.items()
        if len(rest) >= least
    }
