from warpkrige.stages.job import Job
from warpkrige.stages.read_field import read_field

with Job(snakemake) as job:
    job.write(read_field(job.settings["field"]))
