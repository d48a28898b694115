"""From settings to results: what the rules, the command and `Study` all run."""

import sys

from warpkrige.pipeline.plan.interpreter import begin_imports

# Snakemake and each of its jobs come here before they import anything heavy.
if "snakemake" in sys.modules:
    begin_imports()
