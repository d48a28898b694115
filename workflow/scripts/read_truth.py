from warpkrige.stages.job import Job
from warpkrige.stages.layers import downloads_of
from warpkrige.stages.read_observations import read_truth

with Job(snakemake) as job:
    targets, observations = job.read("targets"), job.read("observations")
    weights = job.read_optional("weights")
    job.write(read_truth(job.settings, targets, observations, downloads_of(job), weights))
