from warpkrige.pipeline.job import Job
from warpkrige.pipeline.stations.krige_stations import run_krige_stations

with Job(snakemake) as job:
    run_krige_stations(job)
