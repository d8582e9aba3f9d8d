"""The programs, bounds and repairs that profit's planners share."""
