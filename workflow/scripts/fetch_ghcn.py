from warpkrige.pipeline.inputs.fetch_ghcn import run_fetch_ghcn
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_fetch_ghcn(job)
