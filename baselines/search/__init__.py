"""What the five local searches share."""
