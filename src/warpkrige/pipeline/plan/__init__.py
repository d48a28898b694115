"""What the Snakefile needs to plan a run. Imports stay light here."""
