from warpkrige.stages.draw_stations import draw_stations
from warpkrige.stages.job import Job

with Job(snakemake) as job:
    draw_stations(job.open_all("results"), job.settings["animation"], job.output[0])
