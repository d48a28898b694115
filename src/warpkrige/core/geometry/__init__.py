"""Plane geometry: projections, repair, adjacency and grids."""
