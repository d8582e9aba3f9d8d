"""Traces of demand and of movement."""
