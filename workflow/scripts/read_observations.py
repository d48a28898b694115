from warpkrige.pipeline.inputs.read_observations import run_read_observations
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_read_observations(job)
