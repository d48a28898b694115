from warpkrige.pipeline.inputs.layers import downloads_of
from warpkrige.pipeline.inputs.read_outlines import read_outlines
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    job.write(read_outlines(job.settings, job.read("plane"), downloads_of(job)))
