"""From settings to results: what the rules, the command and `Study` all run."""
