"""Prediction from station records."""
