"""Users' polygons and points."""
