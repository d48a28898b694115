from warpkrige.pipeline.job import Job
from warpkrige.pipeline.report.encode_video import encode_video
from warpkrige.render.video.encoding import join_videos

with Job(snakemake) as job:
    if job.input.spans:
        join_videos(job.input.spans, job.output[0])
    else:
        encode_video(job.open("frames"), job.output[0])
