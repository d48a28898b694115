from warpkrige.pipeline.inputs.read_outlines import run_read_outlines
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_read_outlines(job)
