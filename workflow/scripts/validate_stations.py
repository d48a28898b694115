from warpkrige.pipeline.job import Job
from warpkrige.pipeline.stations.validate_stations import validate_stations

with Job(snakemake) as job:
    observations, deformation = job.read("observations"), job.open("deformation")
    job.write(validate_stations(observations, deformation, job.read("isotropic")))
