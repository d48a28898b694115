from warpkrige.pipeline.areal.data import read_areal
from warpkrige.pipeline.areal.predict_targets import predict_targets
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    job.write(predict_targets(read_areal(job), job.read("covariance"), job.read("shapes")))
