"""Planners for slicing."""
