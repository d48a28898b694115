from warpkrige.pipeline.inputs.read_stations import read_stations
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    job.write(read_stations(job.settings, job.read_optional("fetched")))
