from warpkrige.io.results.export import write_csv
from warpkrige.pipeline.areal.detect_outbreaks import episode_table, run_detect_outbreaks
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_detect_outbreaks(job)
    write_csv(episode_table(job.open(job.output.outbreaks)), job.output.episodes)
