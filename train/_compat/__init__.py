"""The stages imitation, evolution and ppo, which only the promise of a stable interface keeps alive."""
