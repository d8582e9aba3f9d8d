"""Planners for placement."""
