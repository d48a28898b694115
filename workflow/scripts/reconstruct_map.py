from warpkrige.pipeline.images.reconstruct_map import isotropic_image, reconstruct_map
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    field = job.read("field")
    result = reconstruct_map(field, job.read("dilatation"), job.settings["deformation"])
    job.write(result, "deformation")
    job.write(isotropic_image(field, result), "isotropic")
