"""Planners for profit."""
