"""The traffic and capacity files of the Topo4EdgePlanning data set, by Xiang, Elias, Martignon and Di Nitto."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...networks.topologies import Network
from ...schema.arrays import Floats, Ints
from ...schema.errors import InputError
from ...schema.files import PathLike
from .topo4edge import read_rows

_FILES = ("netw.txt", "comp.txt")


@dataclass(frozen=True, eq=False)
class Planning:
    """What a slicing instance needs besides its network. Rates and capacities are in Gb/s."""

    ingress: Ints
    radio: Floats
    max_latency: Floats
    rate: Floats
    """Ingress × type."""
    levels: Floats
    budget: float


class _Lines:
    """A file's lines of numbers, taken one at a time."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._rows = iter(read_rows(path))
        self._line = 0

    def error(self, cause: str) -> InputError:
        return InputError(f"{self._path}, line {self._line}: {cause}")

    def take(self, what: str, count: float | None = None, positive: bool = False) -> Floats:
        self._line, numbers = next(self._rows, (0, []))
        if not numbers:
            raise InputError(f"{self._path}: the file ends before {what}")
        if count is not None and len(numbers) != count:
            raise self.error(f"needs {count:g} number{'' if count == 1 else 's'} for {what}, got {len(numbers)}")
        if positive and min(numbers) == 0:
            raise self.error(f"{what} must be above 0")
        return np.array(numbers)

    def finish(self) -> None:
        self._line, numbers = next(self._rows, (0, []))
        if numbers:
            raise self.error("this is one more line than the file should have")


def read_planning(folder: PathLike, network: Network) -> Planning | None:
    """netw.txt and comp.txt of the folder that `network` came from, or None if it has neither."""
    paths = [Path(folder) / name for name in _FILES]
    if not any(path.exists() for path in paths):
        return None
    traffic, computing = map(_Lines, paths)

    rows = {name: row for row, name in enumerate(network.names or ())}
    ingress: list[int] = []
    for number in traffic.take("the ingress nodes"):
        if (name := f"{number:.10g}") not in rows or rows[name] in ingress:
            raise traffic.error(f"the ingress node {name} is not in graph.txt, or appears twice")
        ingress.append(rows[name])
    radio = traffic.take("the radio capacities", len(ingress))
    types = traffic.take("the count of traffic types", 1, positive=True)[0]
    max_latency = traffic.take("the latency limits", types, positive=True)
    rate = np.array([traffic.take("an ingress node's rates", types) for _ in ingress])
    traffic.finish()

    count = computing.take("the count of levels", 1, positive=True)[0]
    levels = np.unique(computing.take("the levels", count, positive=True))
    budget = float(computing.take("the budget", 1)[0])
    computing.finish()
    return Planning(np.array(ingress), radio, max_latency, rate, levels, budget)
