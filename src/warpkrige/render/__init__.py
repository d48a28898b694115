"""All that people see: figures, animation frames, videos and the report."""
