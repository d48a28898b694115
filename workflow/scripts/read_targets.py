from warpkrige.pipeline.inputs.read_targets import run_read_targets
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_read_targets(job)
