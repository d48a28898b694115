"""The types that every kind of study shares."""
