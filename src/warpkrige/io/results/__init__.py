"""Results as NetCDF, CSV and GeoPackage."""
