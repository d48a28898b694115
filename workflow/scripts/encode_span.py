from warpkrige.stages.encode_video import encode_video
from warpkrige.stages.job import Job

with Job(snakemake) as job:
    numbers = range(int(job.wildcards.start), int(job.wildcards.stop))
    encode_video(job.open("frames"), job.output[0], numbers)
