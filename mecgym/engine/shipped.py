"""`Shipped`: what comes with one of mecgym's own problems besides its code."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple


class Predecessor(NamedTuple):
    """What the step environment's -v0 showed, if it now has a later version. Agents that were stored then need it."""

    features: tuple[str, ...]
    order: str
    ranking: tuple[int, str, str]
    """That of its flat environment's list: a sign, and the two features of a ratio."""


@dataclass(frozen=True, kw_only=True)
class Shipped:
    """Trained agents, rules and suites, which lie in the problem's own folder, and a line on each policy."""

    folder: Path
    pretrained: tuple[str, ...]
    """The presets that have an agent of their own."""
    reordered: Mapping[str, str] = field(default_factory=dict)
    """For an agent that plans in another order than the default one, the file of its network for that order."""
    methods: Mapping[str, str]
    """A line on each shared policy that has a meaning of its own in this problem."""
    predecessor: Predecessor | None = None

    def agent_file(self, kind: str) -> Path:
        """`kind` is one of the presets in `pretrained`, "linear", "team", or a value of `reordered`."""
        return self.folder / "agents" / f"{kind}.json"

    @property
    def rules_file(self) -> Path:
        """The policy `rule` of each preset, as benchmarks/rules.py chooses it."""
        return self.folder / "agents" / "rules.json"

    @property
    def flat_file(self) -> Path:
        """How the flat environment ranks and scales its list, as benchmarks/flat_scaling.py writes it."""
        return self.folder / "flat.json"

    @property
    def predecessor_flat_file(self) -> Path:
        return self.folder / "flat-predecessor.json"

    @property
    def suites_file(self) -> Path:
        """The suites with their best known values, as benchmarks/records.py writes them."""
        return self.folder / "suites.json"
