"""Speed, memory and accuracy, beside peers and baselines. Run ``python -m benchmarks``."""
