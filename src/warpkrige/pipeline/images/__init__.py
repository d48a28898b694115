"""Stages of a raster study."""
