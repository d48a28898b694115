"""Kernels that carry a point covariance to supports."""
