from warpkrige.stages.draw_image import draw_image
from warpkrige.stages.job import Job

with Job(snakemake) as job:
    results = job.read("field"), job.open("deformation"), job.read_optional("isotropic")
    draw_image(job.output[0], *results)
