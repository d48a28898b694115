from warpkrige.stages.job import Job
from warpkrige.stages.layers import downloads_of
from warpkrige.stages.read_observations import read_observations

with Job(snakemake) as job:
    regions, weights = job.read("regions"), job.read_optional("weights")
    job.write(read_observations(job.settings, regions, downloads_of(job), weights))
