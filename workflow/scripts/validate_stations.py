from warpkrige.pipeline.job import Job
from warpkrige.pipeline.stations.validate_stations import run_validate_stations

with Job(snakemake) as job:
    run_validate_stations(job)
