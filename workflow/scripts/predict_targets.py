from warpkrige.pipeline.areal.predict_targets import run_predict_targets
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_predict_targets(job)
