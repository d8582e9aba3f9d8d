"""Topologies, and paths on them."""
