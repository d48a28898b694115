from warpkrige.stages.draw_areal import draw_areal
from warpkrige.stages.job import Job

with Job(snakemake) as job:
    draw_areal(job.open_all("results"), job.settings["animation"], job.output[0])
