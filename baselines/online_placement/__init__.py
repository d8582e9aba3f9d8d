"""The fair rivals and the hindsight oracle of online placement."""
