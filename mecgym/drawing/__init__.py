"""What the viewers share."""
