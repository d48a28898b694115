"""Stages that rebuild the papers' tables."""
