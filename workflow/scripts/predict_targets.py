from warpkrige.stages.areal_data import read_areal
from warpkrige.stages.job import Job
from warpkrige.stages.predict_targets import predict_targets

with Job(snakemake) as job:
    job.write(predict_targets(read_areal(job), job.read("covariance"), job.read("shapes")))
