"""The one engine: conditioning with gaps, tiles, time, leave-out, likelihood and simulation."""
