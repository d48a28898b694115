"""Stages that draw, animate and report."""
