"""What `train` needs to know about each algorithm, and the one callback with which it drives them all."""
