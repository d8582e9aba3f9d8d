"""The papers' experiments, run again. `mecgym reproduce` is the interface."""

__all__: list[str] = []
