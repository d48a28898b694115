from warpkrige.pipeline.areal.kernels import kernels_of, kernels_result
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    regions = job.read("regions")
    shards = job.read_all("shards") if job.input.get("shards") else []
    weights, deformation = job.read_optional("weights"), job.read_optional("deformation")
    kernels = kernels_of(regions, weights, deformation, shards)
    job.write(kernels_result(kernels, regions, job.settings["kernels"]["cross_check"]))
