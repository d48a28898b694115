# The W kernels of an areal study. They depend on its geometry, weights and deformation alone.

import os

from warpkrige.pipeline.plan.areal import shards_of


rule compute_kernels:
    input:
        regions="results/{study}/regions.nc",
        weights=STUDIES.result_if("weights.nc", "weights"),
        deformation=STUDIES.result_if("deformation.nc", lambda settings: settings.is_deformed),
        shards=STUDIES.each(shards_of),
    output:
        "results/{study}/kernels.nc",
    log:
        "results/{study}/logs/compute_kernels.log",
    wildcard_constraints:
        study=STUDIES.matching("areal"),
    # Without a cache folder, Snakemake would only advertise the option in every run.
    cache: "SNAKEMAKE_OUTPUT_CACHE" in os.environ
    conda:
        ENVIRONMENT
    threads: threads_for(mb_each=0.5)
    resources:
        mem_mb=growing(1000, per_mb=150),
        runtime=growing(10, per_mb=1),
    params:
        settings=STUDIES.settings("kernels.cross_check"),
        code=code_hash("compute_kernels"),
    script:
        "../scripts/compute_kernels.py"


rule compute_kernel_shard:
    input:
        regions="results/{study}/regions.nc",
        weights=STUDIES.result_if("weights.nc", "weights"),
        deformation=STUDIES.result_if("deformation.nc", lambda settings: settings.is_deformed),
    output:
        temp("results/{study}/shards/kernels_{shard}_of_{shards}.nc"),
    log:
        "results/{study}/logs/compute_kernel_shard_{shard}_of_{shards}.log",
    wildcard_constraints:
        study=STUDIES.matching("areal"),
        shard=r"\d+",
        shards=r"\d+",
    conda:
        ENVIRONMENT
    threads: threads_for(mb_each=0.5)
    resources:
        mem_mb=growing(1000, per_mb=150),
        runtime=growing(10, per_mb=1),
    params:
        shard=lambda wildcards: [int(wildcards.shard), int(wildcards.shards)],
        code=code_hash("compute_kernel_shard"),
    script:
        "../scripts/compute_kernel_shard.py"
