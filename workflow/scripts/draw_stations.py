from warpkrige.pipeline.job import Job
from warpkrige.pipeline.report.draw_stations import draw_stations

with Job(snakemake) as job:
    draw_stations(job.open_all("results"), job.settings.animation, job.output[0])
