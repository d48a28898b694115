# Snakemake applies these flags unless the command line says otherwise.
# Results are written atomically, so a job that was killed is simply run again.
rerun-incomplete: true
