"""`lookahead`: `prices`, checked by rollouts in drawn futures."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from mecgym import fair
from mecgym.engine.compiled import compiled, inlined
from mecgym.engine.states import Records
from mecgym.policies.situation import Situation
from mecgym.problems.online_placement.ledger import decide, net, push, release, value
from mecgym.problems.online_placement.outlook import stay_within, watch_bursts
from mecgym.problems.online_placement.sampling import Futures as Drawn
from mecgym.problems.online_placement.sampling import draw_futures
from mecgym.problems.online_placement.state import Eviction, Option, Replica, Request, Served, State
from mecgym.schema.arrays import CLOUD, Floats, Ints
from mecgym.schema.fields import Amount, Count, Positive

from ..rivals import Futures, after_looking
from .prices import Ahead, Terms, ahead_of, choose, scores_of, terms_for, toll


@fair
def lookahead(
    now: Situation,
    *,
    futures: Futures = 32,
    stays: Positive = 0.5,
    choices: Count = 2,
    doubt: Amount = 0.2,
    trust: Amount = 0.15,
) -> int:
    """Checks the close choices of `prices` by rollouts of `prices` in drawn futures.

    All choices meet the same futures, which follow the public law, conditioned on the past. A request that outlasts
    a future pays the prices for the rest of its stay. A choice's mean outcome is weighed against its score by its
    standard error. `doubt` and `trust` count in mean weight × mean stay.

    Args:
        futures: The number of futures that are drawn at a step.
        stays: Their length, in mean stays.
        choices: It looks at so many of the best choices of `prices`, and at the cloud.
        doubt: It leaves out a choice whose score is further behind the best.
        trust: About how far it takes a score to be off.
    """
    unit = float(now.state.tally["mean_weight"][0] * now.state.tally["mean_stay"][0])
    look = partial(outcomes, now, futures=futures, stays=stays)
    return after_looking(scores(now), now.legal, look, choices, doubt * unit, trust * unit)


def scores(now: Situation) -> Floats:
    """Those of `prices`. With `outcomes`, this makes the module a teacher for `mecgym train --algorithm rollouts`."""
    return scores_of(now.state, terms_for(now.state))


def outcomes(now: Situation, actions: Ints, futures: int, stays: float = 0.5) -> Floats:
    """Future × action: what the action and then `prices` earn."""
    return rollouts(now.state, actions, draw_futures(now.rng, now.instance, now.state, stays, futures))


class _Futures(NamedTuple):
    """Drawn futures, in the form of the state's tables."""

    present: Ints
    durations: Floats
    requests: Records
    later_durations: Floats
    coverage: Ints
    starts: Ints
    end: float


def rollouts(state: State, actions: Ints, drawn: Drawn) -> Floats:
    """The `outcomes` in these futures."""
    later = drawn.later
    requests = np.zeros(len(later), Request)
    requests["arrival"], requests["service"], requests["previous"] = later.arrival, later.service, later.before
    requests["duration"] = later.duration if later.forecast is None else later.forecast
    coverage = later.coverage.padded.copy()  # writable like the other arrays, so that one compiled version serves
    futures = _Futures(
        drawn.present, drawn.durations, requests, later.duration.copy(), coverage, drawn.starts, drawn.end
    )
    return _rollouts(state, terms_for(state), actions, futures)


@compiled
def _rollouts(state: State, terms: Records, actions: Ints, futures: _Futures) -> Floats:
    longest = np.diff(futures.starts).max()
    world = _with_room(state, longest, max(futures.coverage.shape[1], state.options.shape[1]))
    replica_of = np.full((len(state.stations), len(state.services)), -1, np.int64)
    for row, replica in enumerate(state.replicas):
        replica_of[replica.station, replica.service] = row
    earned = np.zeros((len(futures.durations), len(actions)))
    outlook, usual, ended = np.zeros((longest + 1, 4)), state.stations.copy(), state.stations.copy()
    for future in range(len(earned)):
        count, replicas = _enter(world, state, futures, future, replica_of)
        world.tally[0] = state.tally[0]
        _work_out(world, terms[0], futures.end, outlook[:count])
        for place, action in enumerate(actions):
            _rewind(world, state, futures.present, replicas)
            earned[future, place] = _rollout(world, terms[0], action, outlook[:count], usual)
            if not place:
                ended = world.stations.copy()
        usual = ended
        for replica in world.replicas[len(state.replicas) : replicas]:
            replica_of[replica.station, replica.service] = -1
    return earned


@compiled
def _with_room(state: State, further: int, reach: int) -> State:
    """A copy with room for so many further requests, each with up to `reach` stations in range."""
    known, rows = len(state.requests), len(state.requests) + further
    requests, options = np.zeros(rows, Request), np.zeros((rows, reach), Option)
    for row in range(known):
        requests[row] = state.requests[row]
    for slot, option in enumerate(state.options[-1]):
        options[known - 1, slot] = option
    replicas = np.zeros(len(state.replicas) + further * reach, Replica)
    return State(
        state.tally.copy(),
        state.public,
        requests,
        options,
        state.services,
        state.stations.copy(),
        replicas,
        np.zeros(rows, np.int32),
        np.zeros(rows),
        np.zeros(rows, Served),
        np.zeros(len(replicas) + further + 1, Eviction),
        state.by_class,
    )


@inlined
def _enter(world: State, state: State, futures: _Futures, future: int, replica_of: Ints) -> tuple[int, int]:
    """Write a future into the world. Gives the numbers of its steps, with the current one, and of all replicas."""
    for place, row in enumerate(futures.present):
        world.durations[row] = futures.durations[future, place]
    row, replicas = len(state.requests), len(state.replicas)
    for later in range(futures.starts[future], futures.starts[future + 1]):
        world.requests[row], world.durations[row] = futures.requests[later], futures.later_durations[later]
        request = world.requests[row]
        for station in futures.coverage[later]:
            if station < 0:
                break
            if replica_of[station, request.service] < 0:
                replica_of[station, request.service] = replicas
                world.replicas[replicas].station, world.replicas[replicas].service = station, request.service
                replicas += 1
            option = world.options[row, request.reach]
            option.station, option.replica = station, replica_of[station, request.service]
            request.reach += 1
        row += 1
    return row - len(state.requests) + 1, replicas


@inlined
def _work_out(world: State, terms: Terms, end: float, outlook: Floats) -> None:
    """What no action changes at each step: its `Ahead`, and how long its request stays after the future's end."""
    tally = world.tally[0]
    for step, row in enumerate(outlook):
        if step:
            tally.now += 1
            watch_bursts(world)
        ahead = ahead_of(world, terms)
        row[0], row[1], row[2] = ahead
        row[3] = max(ahead.stay - stay_within(world, end - world.requests[tally.now].arrival), 0.0)


@inlined
def _rewind(world: State, state: State, present: Ints, replicas: int) -> None:
    """Bring the world back to the current step."""
    world.tally[0] = state.tally[0]
    tally = world.tally[0]
    tally.present = tally.evictions = 0
    for row in range(len(state.stations)):
        world.stations[row] = state.stations[row]
    for row in range(len(state.replicas)):
        world.replicas[row] = state.replicas[row]
    for replica in world.replicas[len(state.replicas) : replicas]:
        replica.stored, replica.users, replica.until = False, 0, 0.0
    for row in present[:-1]:
        if state.requests[row].route != CLOUD:
            world.admitted_before[row] = state.admitted_before[row]
            push(world, row)


@inlined
def _rollout(world: State, terms: Terms, action: int, outlook: Floats, usual: Records) -> float:
    """A hidden duration earns its forecast, which has the same mean and less noise. The recent demand stays put.

    The time after the future's end is priced at the `usual` loads, with which another future has ended. At this
    rollout's own loads, an action would pay twice for the room that it takes from later requests.
    """
    tally, earned = world.tally[0], 0.0
    for step, row in enumerate(outlook):
        ahead, outlasting = Ahead(row[0], row[1], row[2]), row[3]
        if step:
            tally.now += 1
            release(world, world.requests[tally.now - 1].arrival, world.requests[tally.now].arrival)
            action = choose(world, terms, ahead)
        request = world.requests[tally.now]
        earned += net(world, action, value(world, request))
        if outlasting and action < request.reach:
            option = world.options[tally.now, action]
            earned -= outlasting * toll(world, terms, ahead, option, usual[option.station].left)
        decide(world, action)
    return earned
