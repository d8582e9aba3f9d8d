"""What several of the planners build on."""
