"""Several threads for compiled loops, which release the interpreter's lock, and one for BLAS."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from warpkrige.core.progress import progress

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


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread, in a ``with`` block or as a decorator.

    On small matrices, numpy's and scipy's pools of threads only hinder each other.
    """
    with _pools().limit(limits=1, user_api="blas"):
        yield


@cache
def _pools() -> ThreadpoolController:
    import_module("scipy.linalg")  # a controller sees only the libraries that are loaded
    return ThreadpoolController()


def slices(count: int, size: int) -> list[slice]:
    """``range(count)`` in runs of `size`."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
