from warpkrige.pipeline.inputs.read_terrain import run_read_terrain
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_read_terrain(job)
