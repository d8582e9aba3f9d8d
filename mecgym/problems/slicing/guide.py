"""Following a plan through the steps."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ...schema.arrays import Bools
from .model import Instance, Plan
from .state import WHOLE_OFFERS, State

_MINOR = 0.4  # the guide leaves out a piece below this share of its flow's largest


def guide(instance: Instance, plan: Plan) -> Callable[[State, Bools], int]:
    """Keep together what the plan puts on one node. Where that node is not on offer, a free one stands in for it."""
    shares: dict[tuple[int, int], list[tuple[float, int]]] = defaultdict(list)
    slack = plan.capacity.copy()
    pieces = plan.pieces
    for row, kind, path, fraction in zip(pieces.ingress, pieces.type, pieces.path, pieces.fraction, strict=True):
        if len(path) and fraction > 0:
            shares[row, kind].append((fraction, int(path[-1])))
            slack[path[-1]] -= fraction * instance.rate[row, kind]
    hosts = {
        flow: [node for fraction, node in sorted(parts) if fraction >= _MINOR * max(parts)[0]]
        for flow, parts in shares.items()
    }

    def choose(state: State, legal: Bools) -> int:
        tally = state.tally[0]
        flows = state.flows[["ingress", "type"]].tolist()
        stand_in: dict[int, int] = {}
        placed: dict[int, int] = defaultdict(int)
        for flow, node, _ in state.pieces[["flow", "node", "hops"]][: tally["pieces"]].tolist():
            for meant in hosts.get(flows[flow], [])[placed[flow] :][:1]:
                stand_in.setdefault(meant, node)
            placed[flow] += 1
        actions = np.flatnonzero(legal)
        if len(actions) == 1:
            return int(actions[0])

        if tally["flow"] == len(state.flows):
            node = state.opened[tally["settled"]]
            planned = [slack[meant] for meant, real in stand_in.items() if real == node]
            level = state.nodes["load"][node] + planned[0] if planned else state.nodes["best"][node]
            return int(actions[np.abs(state.levels[actions] - level).argmin()])

        actions = actions[:-1]
        ahead = hosts.get(flows[tally["flow"]], [])[tally["parts"] :]
        nodes = state.offers["node"][actions]
        right_size = (actions >= WHOLE_OFFERS) == (len(ahead) > 1)
        wanted = nodes == (stand_in.get(ahead[0], ahead[0]) if ahead else -1)
        closed = state.nodes["capacity"][nodes] == 0
        if ahead and ahead[0] not in stand_in:
            wanted &= closed
        free = closed & (plan.capacity[nodes] == 0)
        return int(actions[np.argmax(8 * right_size + 4 * wanted + 2 * closed + free)])

    return choose
