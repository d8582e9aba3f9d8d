"""Planners for calendaring."""
