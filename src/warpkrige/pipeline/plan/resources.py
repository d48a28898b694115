"""What a job asks of the scheduler, from the size of its inputs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any


def _megabytes(inputs: Any) -> float:
    # Snakemake asks again just before a job starts, when its inputs exist.
    return sum(path.stat().st_size for path in map(Path, inputs) if path.is_file()) / 1e6


def growing(base: float, per_mb: float = 0.0, most: float = 16_000) -> Callable[..., int]:
    """`base` plus `per_mb` for each megabyte of input, up to `most`; doubled at each retry."""

    def amount(wildcards: Any, input: Any, attempt: int) -> int:
        return round(min(base + per_mb * _megabytes(input), most) * 2 ** (attempt - 1))

    return amount


def threads_for(mb_each: float, most: int = 8) -> Callable[..., int]:
    """One more thread for each `mb_each` megabytes of input. Snakemake caps it at ``--cores``."""

    def threads(wildcards: Any, input: Any) -> int:
        return min(1 + int(_megabytes(input) / mb_each), most)

    return threads
