"""Users' tables, as text and as numbers."""
