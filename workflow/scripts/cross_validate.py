from warpkrige.pipeline.areal.cross_validate import cross_validate
from warpkrige.pipeline.areal.data import read_areal
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    known = job.read_optional("targets"), job.read_optional("truth")
    job.write(cross_validate(read_areal(job), job.read("covariance"), *known))
