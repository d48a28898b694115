"""Stages of an areal study."""
