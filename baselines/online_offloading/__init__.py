"""The oracle and the fair rivals of online offloading."""
