from warpkrige.pipeline.areal.kernels import run_compute_kernels
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_compute_kernels(job)
