from warpkrige.pipeline.job import Job
from warpkrige.pipeline.stations.krige_stations import predict_station_targets

with Job(snakemake) as job:
    observations, deformation = job.read("observations"), job.open("deformation")
    job.write(predict_station_targets(observations, deformation, job.read("shapes")))
