from warpkrige.pipeline.inputs.read_stations import run_read_stations
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_read_stations(job)
