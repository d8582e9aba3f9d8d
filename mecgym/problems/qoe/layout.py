"""The kernel's state, and the columns of its tables.

The gain (11) of a task is 1 - (time + energy × power) / data rate - work / CPU, where `time`, `energy` and `work`
depend only on the task and its user. A *cell* is a server with a service that its own users request, and a
*replica* is a server with a service that it caches.
"""

from __future__ import annotations

from typing import NamedTuple

from ...core.arrays import Bools, Floats, Ints

QUOTA, SERVER, QUOTAS, SERVERS, SERVICES, TASKS, FLOWS = range(7)
"""`counts`: the current quota and server, and then sizes."""
PAID, MAX_CPU = range(2)
"""`amounts`: the rewards so far, and F^MAX."""
CPU, STORAGE, BACKHAUL, ROOM, PROMISED, SPARE, WORTH = range(7)
"""`servers`: three capacities; the storage left; the backhaul reserved for quotas, and left while sizing; the
gain that a server's storage can be expected to earn."""
UPTIME, LIKELY, SPEED, LOAD = range(4)
"""`replicas`: the share of the period left after the switch; how much of the service fits beside the cells with
more gain per GB; F; and the sum of rate × work that it runs."""
RATE, BITS, TIME, ENERGY, WORK, UNSENT, KEY = range(7)
"""`tasks`: then the probability not yet offloaded, and the order of forwarding."""
BAND, SNR, MAX_POWER, SHARE, POWER, SLOWNESS, TIME_LOAD, ENERGY_LOAD, EARNED, WEIGHT = range(10)
"""`users`: B / ln 2; the SNR of one watt on the whole band; α, P and 1 / w; sums of rate × time, rate × energy
and gain before the upload over what the user offloads; its claim on the band."""
GAIN, TRAFFIC = range(2)
"""The last axis of `classes` and `pools`; and in `promises`, tasks a second and their least traffic."""
HOME, SERVICE, HOST = range(3)
"""`quotas`."""

CLASSES = 6


class State(NamedTuple):
    """One period in play. Lists of indices end with -1."""

    counts: Ints
    amounts: Floats
    servers: Floats
    reach: Ints
    """For each server: itself, then its neighbours."""
    sources: Ints
    """For each server, those that may forward to it."""
    menu: Ints
    """For each server, the service behind each action."""
    size: Floats
    placed: Bools
    """Server × service, like the next four."""
    held: Bools
    """It was cached in the period before."""
    claims: Ints
    """The number of quotas that count on this replica."""
    cell: Ints
    """The cell's number, or -1."""
    replicas: Floats
    first_task: Ints
    """Tasks are sorted by cell. Where each cell begins, and then where the last one ends."""
    worth: Floats
    """Each cell's estimated gain if it is cached at home."""
    classes: Floats
    """Cell × class × 2: the same gain and its traffic, from the most gain per bit to the least."""
    pools: Floats
    """Server × class × 2: what its neighbours can be expected to offer it. One more row is scratch."""
    tasks: Floats
    owners: Ints
    """Task × (its row in the instance, its user, its server, its service)."""
    users: Floats
    members: Ints
    """The users, sorted by server."""
    first_member: Ints
    quotas: Ints
    """Only those with demand. Every quota has a host at all times, so that all stay satisfiable."""
    promises: Floats
    queue: Ints
    """Scratch: the tasks that look for a neighbour."""
    flows: Ints
    """Flow × (task, server)."""
    probability: Floats
    """By flow."""
    ranked: Floats
    """Scratch, legal candidate × (action, gain, size, gain per GB)."""
