"""Simulated fields with a known covariance."""
