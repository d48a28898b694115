from warpkrige.pipeline.job import Job
from warpkrige.pipeline.report.draw_image import draw_image

with Job(snakemake) as job:
    results = job.read("field"), job.open("deformation"), job.read_optional("isotropic")
    draw_image(job.output[0], *results)
