from warpkrige.stages.job import Job
from warpkrige.stages.layers import downloads_of
from warpkrige.stages.read_weights import read_weights

with Job(snakemake) as job:
    job.write(read_weights(job.settings, job.read("regions"), downloads_of(job)))
