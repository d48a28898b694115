from warpkrige.pipeline.inputs.read_field import run_read_field
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_read_field(job)
