"""The papers' algorithms and the oracles. Reach them by name, through `mecgym.make_policy`."""

__all__: list[str] = []
