"""A training run: its folder, one seed, and several side by side."""
