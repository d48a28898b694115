from warpkrige.pipeline.areal.estimate_rates import export_rates, run_estimate_rates
from warpkrige.pipeline.job import Job

with Job(snakemake) as job:
    run_estimate_rates(job)
    export_rates(job.read(job.output.rates), job.output.csv, job.output.gpkg, job.output.hot_spots)
