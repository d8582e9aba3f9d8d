"""A user's network, whatever its format."""

from __future__ import annotations

from typing import Any

from ..core.network import Network
from .topo4edge import read_folder


def read_network(topology: Any) -> Network:
    """Read a Topo4Edge folder."""
    return read_folder(topology)
