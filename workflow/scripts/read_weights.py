from warpkrige.pipeline.inputs.read_weights import run_read_weights
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_read_weights(job)
