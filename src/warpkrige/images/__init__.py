"""The deformation of one dense image."""
