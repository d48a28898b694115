"""The sets over which a field is averaged: points and weighted polygons."""
