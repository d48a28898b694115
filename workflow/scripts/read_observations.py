from warpkrige.pipeline.inputs.layers import downloads_of
from warpkrige.pipeline.inputs.read_observations import read_observations
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    regions, weights = job.read("regions"), job.read_optional("weights")
    job.write(read_observations(job.settings, regions, downloads_of(job), weights))
