from warpkrige.stages.encode_video import write_pngs
from warpkrige.stages.job import Job

with Job(snakemake) as job:
    write_pngs(job.open("frames"), job.output[0], job.settings["animation"]["png"] == "frames")
