"""Every key of a config, as typed and frozen classes.

The classes are plain dataclasses, so that a job starts without importing pydantic. That reads their
type hints only where a config is checked (`checking`) or described (`schema`).
"""
