"""The earlier path of `mecgym.episodes.source`."""

from .episodes.source import Source, generate

__all__ = ["Source", "generate"]
