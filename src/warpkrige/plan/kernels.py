"""The inputs of an areal study's kernels and of its deformation."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from warpkrige.errors import suggestion
from warpkrige.plan.config import Settings
from warpkrige.plan.outputs import is_deformed
from warpkrige.plan.studies import Studies, lookup

_BYTES_PER_SHARD = 50e6


def shard_count(settings: Settings) -> int:
    """The number of jobs among which a study's pairs are shared."""
    paths = [Path(lookup(settings, f"{key}.path") or "") for key in ("regions", "weights")]
    size = sum(path.stat().st_size for path in paths if path.is_file())
    return lookup(settings, "kernels.shards") or 1 + int(size / _BYTES_PER_SHARD)


def shards_of(studies: Studies) -> Callable[[Any], list[str]]:
    """The files of a study's shards. A single shard is no job of its own."""

    def select(wildcards: Any) -> list[str]:
        count = shard_count(studies[wildcards.study])
        files = [
            f"results/{wildcards.study}/shards/kernels_{k}_of_{count}.nc" for k in range(count)
        ]
        return files if count > 1 else []

    return select


def lender_of(studies: Studies) -> Callable[[Any], str]:
    """The deformation.nc that a study borrows."""

    def select(wildcards: Any) -> str:
        chain, known = [wildcards.study], studies.config.studies
        while (lender := lookup(known[chain[-1]], "deformation.from")) is not None:
            # Snakemake would wrap an exception from here in a traceback.
            where = f"Error in the config: studies.{chain[-1]}.deformation.from"
            if lender not in known:
                raise SystemExit(f"{where} names no study '{lender}'. {suggestion(lender, known)}")
            if lender in chain:
                circle = " > ".join([*chain, lender])
                raise SystemExit(f"{where} goes in a circle: {circle}. Let one estimate the map.")
            if known[lender]["kind"] == "areal" and not is_deformed(known[lender]):
                raise SystemExit(
                    f"{where} names '{lender}', which has no deformation. Give that study a "
                    "`deformation.method`."
                )
            chain.append(lender)
        return f"results/{chain[1]}/deformation.nc"

    return select
