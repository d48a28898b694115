from warpkrige.pipeline.job import Job
from warpkrige.pipeline.report.render_frames import run_render_frames

with Job(snakemake) as job:
    run_render_frames(job, job.wildcards.view)
