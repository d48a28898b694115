"""Covariates, from the columns, tables, maps and rasters that a study names."""
