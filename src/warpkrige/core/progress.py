"""Progress of long loops."""

import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """Yield `items`, with a bar once the loop has run for a few seconds.

    Away from a terminal, as in a cluster's log, the bar is redrawn seldom.
    """
    interval = 0.5 if sys.stderr.isatty() else 20.0
    yield from tqdm(
        items,
        desc=label,
        total=total,
        delay=max(3.0, interval),
        mininterval=interval,
        maxinterval=2 * interval,
        leave=False,
    )
