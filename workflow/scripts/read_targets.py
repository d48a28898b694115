from warpkrige.stages.job import Job
from warpkrige.stages.layers import downloads_of
from warpkrige.stages.read_targets import read_targets

with Job(snakemake) as job:
    job.write(read_targets(job.settings, job.read("plane"), downloads_of(job)))
