# Snakemake on SLURM: see docs/clusters.md.
# Every rule declares its own threads, memory and time. There are no default-resources here, since
# they would replace those of your site's profile, its account and partition among them.
executor: slurm
jobs: 100
local-cores: 2
latency-wait: 60
# A cancelled or pre-empted job is submitted again, with twice the memory and time.
retries: 2
rerun-incomplete: true
