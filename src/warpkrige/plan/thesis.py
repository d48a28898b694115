"""What the rules need to know of the thesis's predictors."""

SETTINGS = ("covariance", "transform", "trend", "smoothing.size", "smoothing.bandwidth")
"""The config keys that fitting or loading one of them reads."""
