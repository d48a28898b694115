"""Prediction from the totals or means of regions."""
