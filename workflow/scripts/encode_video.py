from warpkrige.render.video import join_videos
from warpkrige.stages.encode_video import encode_video
from warpkrige.stages.job import Job

with Job(snakemake) as job:
    if job.input.spans:
        join_videos(job.input.spans, job.output[0])
    else:
        encode_video(job.open("frames"), job.output[0])
