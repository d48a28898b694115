from warpkrige.pipeline.job import Job
from warpkrige.pipeline.report.encode_video import write_pngs

with Job(snakemake) as job:
    write_pngs(job.open("frames"), job.output[0], job.settings.animation.png == "frames")
