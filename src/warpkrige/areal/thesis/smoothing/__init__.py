"""Smoothers in time and space, and outbreak detection."""
