from warpkrige.stages.job import Job
from warpkrige.stages.read_stations import read_stations

with Job(snakemake) as job:
    job.write(read_stations(job.settings, job.read_optional("fetched")))
