from warpkrige.kernels.pairs import pair_kernels
from warpkrige.stages.job import Job
from warpkrige.stages.kernels import supports_of

with Job(snakemake) as job:
    weights, deformation = job.read_optional("weights"), job.read_optional("deformation")
    supports = supports_of(job.read("regions"), weights, deformation)
    job.write(pair_kernels(supports, shard=tuple(job.params.shard)).to_dataset())
