from warpkrige.pipeline.inputs.layers import downloads_of
from warpkrige.pipeline.inputs.read_observations import read_truth
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    targets, observations = job.read("targets"), job.read("observations")
    weights = job.read_optional("weights")
    job.write(read_truth(job.settings, targets, observations, downloads_of(job), weights))
