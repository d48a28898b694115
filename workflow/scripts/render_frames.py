from warpkrige.pipeline.job import Job
from warpkrige.pipeline.report.render_frames import render_frames

with Job(snakemake) as job:
    observations, regions = job.read("observations"), job.read_optional("regions")
    view, source = job.wildcards.view, job.open("source")
    outlines = job.read_optional("outlines")
    job.write(render_frames(view, source, observations, regions, job.settings, outlines))
