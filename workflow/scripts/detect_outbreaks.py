from warpkrige.io.results.export import write_csv
from warpkrige.pipeline.areal.detect_outbreaks import episode_table, outbreaks_result
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    result = outbreaks_result(job.read("regions"), job.read("observations"), job.settings)
    job.write(result, "outbreaks")
    write_csv(episode_table(result), job.output.episodes)
