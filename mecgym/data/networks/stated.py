"""A network with the capacities and delays that its file states."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...networks.topologies import Network
from ...schema.arrays import Floats


@dataclass(frozen=True, eq=False)
class UsersNetwork(Network):
    stated: Mapping[str, Floats] = field(default_factory=dict)
    """The nodes' `cpu` in GHz and `storage` in GB, and the links' `delay` in s. NaN where the file has none."""


def stated_or(network: Network, role: str, usual: Floats, unit: float = 1.0) -> Floats:
    """The values of a network's file, times `unit`, and the `usual` ones where it has none."""
    if not isinstance(network, UsersNetwork) or role not in network.stated:
        return usual
    return np.where(np.isnan(network.stated[role]), usual, unit * network.stated[role])
