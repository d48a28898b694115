from warpkrige.pipeline.areal.krige import run_krige
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_krige(job)
