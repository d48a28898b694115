from warpkrige.pipeline.areal.cross_validate import run_cross_validate
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_cross_validate(job)
