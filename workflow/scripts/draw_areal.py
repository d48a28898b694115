from warpkrige.pipeline.job import Job
from warpkrige.pipeline.report.draw_areal import draw_areal

with Job(snakemake) as job:
    draw_areal(job.open_all("results"), job.settings.animation, job.output[0])
