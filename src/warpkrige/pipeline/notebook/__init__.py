"""The workflow's stages run in one process, with their results in memory: what `wk.Study` uses."""
