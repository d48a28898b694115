from warpkrige.stages.job import Job
from warpkrige.stages.reconstruct_map import isotropic_image, reconstruct_map

with Job(snakemake) as job:
    field = job.read("field")
    result = reconstruct_map(field, job.read("dilatation"), job.settings["deformation"])
    job.write(result, "deformation")
    job.write(isotropic_image(field, result), "isotropic")
