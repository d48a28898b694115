from warpkrige.pipeline.areal.smooth_by_kernel import run_smooth_by_kernel
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_smooth_by_kernel(job)
