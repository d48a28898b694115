"""Text whose columns stand under each other, and whose cells may hold spaces or the delimiter."""

import re
from collections.abc import Sequence

import numpy as np

from warpkrige.core.arrays import Bools

RULE = re.compile(r"\s*[-=_]{2,}([\s|+]+[-=_]+)*\s*")
_NUMBER = re.compile(r"[-+]?[\d.,:]*")

Spans = list[tuple[int, int]]


def aligned_rows(header: str, lines: Sequence[str]) -> tuple[list[str], list[list[str]]] | None:
    """The headings and each line's cells, if blanks run down the lines; else None.

    The header need not stand above its columns, if it has a word for each.
    """
    rules = [line for line in lines[:2] if RULE.fullmatch(line)]
    lines = ["" if RULE.fullmatch(line) or line[:1] == "#" else line for line in lines]
    if not (body := [line for line in lines if line.strip()]):
        return None
    words, inked = header.split(), _inked(body)
    spans, headings = _spans(_inked([header, *body])), None
    if rules and len(ruled := _spans(_inked(rules))) > 1 and _fits(ruled, inked):
        spans = ruled
    if len(spans) != len(words):  # then headings have spaces, or are not aligned
        spans = _under_one_heading(_joined(spans, body, header), header, body)
    cut = _cells(header, spans)
    if [word for cell in cut for word in cell.split()] == words and all(cut) and len(cut) > 1:
        is_plain = not any("  " in cell for cell in cut)
        headings = cut if is_plain and not _has_slipped(cut, spans, body) else None
    if headings is None:
        spans, headings = _spans(inked), words
        spans = _joined(spans, body) if len(spans) > len(words) else spans
    if len(spans) != len(headings):
        return None
    return headings, [_cells(line, spans) for line in lines]


def cut_at_delimiters(header: str, lines: Sequence[str], mark: str) -> list[list[str]] | None:
    """Each line's cells, if every line has a delimiter just where the header has; else None."""
    places = [at for at, character in enumerate(header) if character == mark]
    if "  " not in header or not places:
        return None
    if any(line.strip() and any(line[at : at + 1] != mark for at in places) for line in lines):
        return None
    starts = [0, *(at + 1 for at in places)]
    return [[line[a:b] for a, b in zip(starts, [*places, None], strict=True)] for line in lines]


def _inked(lines: Sequence[str]) -> Bools:
    """The positions at which some line has a character."""
    inked = np.zeros(max(map(len, lines)), dtype=bool)
    for start in range(0, len(lines), 5000):
        block = np.array([line.rstrip() for line in lines[start : start + 5000]])
        codes = block.view(np.uint32).reshape(len(block), -1)
        inked[: codes.shape[1]] |= (codes > 32).any(axis=0)
    return inked


def _spans(inked: Bools) -> Spans:
    edges = np.flatnonzero(np.diff(inked, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _fits(spans: Spans, inked: Bools) -> bool:
    """Whether no line has a character just before one of these columns."""
    return not any(inked[start - 1 : start].any() for start, _ in spans[1:])


def _cells(line: str, spans: Spans) -> list[str]:
    starts = [0, *(start for start, _ in spans[1:])]
    return [line[a:b].strip() for a, b in zip(starts, [*starts[1:], None], strict=True)]


def _is_text(span: tuple[int, int], lines: Sequence[str]) -> bool:
    return not all(_NUMBER.fullmatch(line[slice(*span)].strip()) for line in lines)


def _joined(spans: Spans, lines: Sequence[str], header: str | None = None) -> Spans:
    """Join the pieces of names that all happen to have a space at the same place.

    Such a piece has nothing above it in an aligned ``header``. Without one, any text may be one.
    """
    joined = spans[:1]
    for span in spans[1:]:
        last = joined[-1]
        is_piece = _is_text(span, lines) if header is None else not header[slice(*span)].strip()
        if span[0] - last[1] == 1 and is_piece and _is_text(last, lines):
            joined[-1] = (last[0], span[1])
        else:
            joined.append(span)
    return joined


def _under_one_heading(spans: Spans, header: str, body: Sequence[str]) -> Spans:
    """Join the words of a heading that is wider than its cells, if one space parts them."""
    joined = spans[:1]
    for span in spans[1:]:
        last = joined[-1]
        is_bare = any(not any(line[a:b].strip() for line in body) for a, b in (last, span))
        if is_bare and header[last[1] - 1 : span[0] + 1].count(" ") == 1:
            joined[-1] = (last[0], span[1])
        else:
            joined.append(span)
    return joined


def _has_slipped(headings: Sequence[str], spans: Spans, body: Sequence[str]) -> bool:
    """Whether a heading of several words stands over cells that are several columns."""
    for heading, (start, end) in zip(headings, spans, strict=True):
        cells = [line[start:end] for line in body if line[start:end].strip()]
        if " " in heading and cells and len(_joined(_spans(_inked(cells)), cells)) > 1:
            return True
    return False
