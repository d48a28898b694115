"""Estimators of the point covariance from values on supports."""
