"""Stages of a station study."""
