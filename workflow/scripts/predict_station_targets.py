from warpkrige.pipeline.job import Job
from warpkrige.pipeline.stations.krige_stations import run_predict_station_targets

with Job(snakemake) as job:
    run_predict_station_targets(job)
