from warpkrige.pipeline.inputs.layers import downloads_of
from warpkrige.pipeline.inputs.read_weights import read_weights
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    job.write(read_weights(job.settings, job.read("regions"), downloads_of(job)))
