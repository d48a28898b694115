from warpkrige.pipeline.job import Job
from warpkrige.pipeline.stations.fill_gaps import run_fill_gaps

with Job(snakemake) as job:
    run_fill_gaps(job)
