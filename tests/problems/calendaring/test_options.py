"""What the waiting requests remember of their options, against pieces that are all worked out afresh."""

import numpy as np
import pytest
from numba import njit
from support import make

from mecgym.envs.rollout import random_legal
from mecgym.problems.calendaring.ledger import make_offers
from mecgym.problems.calendaring.options import list_options
from mecgym.problems.calendaring.state import DECIDED, ROUTES, STARTS


@njit
def remembered_and_fresh(state, place):
    options = state.options[: list_options(state, state.requests[place])].copy()
    return options, state.options[: make_offers(state, state.requests[place], 1.0, state.options)].copy()


@pytest.mark.parametrize(
    "arguments",
    [
        {"num_requests": 15, "rate_scale": 0.6},
        {"num_requests": 15, "max_slack": 30, "num_nodes": 40, "num_edges": 60, "rate_scale": 0.8},
        {"preset": "dynamic", "num_requests": 20, "num_slots": 2},
    ],
)
def test_the_options_are_the_whole_pieces_or_else_all(arguments):
    env, rng, kinds = make("calendaring", **arguments).unwrapped, np.random.default_rng(0), set()
    for seed in range(3):
        env.reset(seed=seed)
        over = False
        while not over:
            state = env.kernel_state()
            known = state.requests[: state.tally["known"][0]]
            for place in np.flatnonzero((known["status"] != DECIDED) & (known["start"] < 0)):
                options, pieces = remembered_and_fresh(state, place)
                whole = pieces[pieces["fraction"] == 1]
                expected = whole if len(whole) else pieces
                listed = [
                    (option["route"], when, option["cost"])
                    for option in options
                    for when in range(STARTS)
                    if option["starts"] >> when & 1
                ]
                assert sorted(listed) == sorted(
                    (piece["route"], piece["action"] // ROUTES, piece["cost"]) for piece in expected
                )
                kinds.add("whole" if len(whole) else "others")
            over = env.step(random_legal(rng, env.action_masks()))[2]
    assert kinds == {"whole", "others"}
