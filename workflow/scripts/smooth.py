from warpkrige.pipeline.areal.smooth import run_smooth
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_smooth(job)
