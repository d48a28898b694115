from warpkrige.pipeline.inputs.layers import downloads_of
from warpkrige.pipeline.inputs.read_targets import read_targets
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    job.write(read_targets(job.settings, job.read("plane"), downloads_of(job)))
