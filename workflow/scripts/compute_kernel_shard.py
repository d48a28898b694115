from warpkrige.kernels.pairs import pair_kernels
from warpkrige.pipeline.areal.kernels import supports_of
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    weights, deformation = job.read_optional("weights"), job.read_optional("deformation")
    supports = supports_of(job.read("regions"), weights, deformation)
    job.write(pair_kernels(supports, shard=tuple(job.params.shard)).to_dataset())
