"""Planners for qoe."""
