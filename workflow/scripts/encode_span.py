from warpkrige.pipeline.job import Job
from warpkrige.pipeline.report.encode_video import encode_video

with Job(snakemake) as job:
    numbers = range(int(job.wildcards.start), int(job.wildcards.stop))
    encode_video(job.open("frames"), job.output[0], numbers)
