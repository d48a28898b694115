"""Held-out errors and interval coverage."""
