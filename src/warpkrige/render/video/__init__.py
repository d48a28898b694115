"""Animation frames and videos."""
