"""Users' files, and the NetCDF results."""
