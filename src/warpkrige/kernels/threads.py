"""Running compiled loops, which release the interpreter's lock, on several threads."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from warpkrige.progress import progress

T = TypeVar("T")
R = TypeVar("R")


def thread_count() -> int:
    """NUMBA_NUM_THREADS, or OMP_NUM_THREADS as Snakemake sets it, or the cores that we may use."""
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdigit():
            return max(int(os.environ[name]), 1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(work: Callable[[T], R], batches: Sequence[T], label: str | None = None) -> list[R]:
    """The result of each batch, in order. With a `label`, a long run shows its progress."""
    if len(batches) <= 1:
        return [work(batch) for batch in batches]
    pool = ThreadPoolExecutor(thread_count())
    try:
        results = pool.map(work, batches)
        return list(progress(results, label, len(batches)) if label else results)
    finally:
        pool.shutdown(cancel_futures=True)


def slices(count: int, size: int) -> list[slice]:
    """``range(count)`` in runs of `size`."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
