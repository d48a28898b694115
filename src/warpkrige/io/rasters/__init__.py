"""Users' gridded files."""
