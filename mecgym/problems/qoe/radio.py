"""How the kernel shares a station's band and sets its users' power."""

from __future__ import annotations

import math

from ...core.compiled import inlined
from . import layout as at
from .layout import State

SHUT_OUT = 1e30
"""The slowness of a user who is given no band."""


@inlined
def best_power(time: float, energy: float, snr_per_watt: float, most: float) -> float:
    """The power up to `most` that minimises (time + energy × power) / ln(1 + SNR): (18) and (19).

    At the stationary point, (1 + SNR) ln(1 + SNR) - SNR = time × snr_per_watt / energy.
    """
    top = snr_per_watt * most
    if 2.0 * time * snr_per_watt >= energy * top * top:
        return most
    target = max(time * snr_per_watt / energy, 1e-10)
    snr = target / 3.0 + math.sqrt(target * (target / 9.0 + 2.0))  # above the root, where Newton's method is safe
    for _ in range(4):
        snr = (target + snr) / math.log1p(snr) - 1.0 if snr > 1e-3 else snr
    return min(snr / snr_per_watt, most)


@inlined
def is_sending(state: State, user: int) -> bool:
    return bool(state.users[user, at.TIME_LOAD] + state.users[user, at.ENERGY_LOAD] > 0.0)


@inlined
def share_band(state: State, server: int) -> None:
    """One step towards the best split: shares in proportion to the root of load × what more band would save.

    A user who sends nothing keeps its figures, so that it may still be chosen in the next round.
    """
    users, total = state.users, 0.0
    first, stop = state.first_member[server], state.first_member[server + 1]
    for member in range(first, stop):
        user = state.members[member]
        if is_sending(state, user):
            load = users[user, at.TIME_LOAD] + users[user, at.ENERGY_LOAD] * users[user, at.POWER]
            total += math.sqrt(load * users[user, at.WEIGHT])
    for member in range(first, stop):
        user = state.members[member]
        if is_sending(state, user):
            time, energy = users[user, at.TIME_LOAD], users[user, at.ENERGY_LOAD]
            share = max(math.sqrt((time + energy * users[user, at.POWER]) * users[user, at.WEIGHT]) / total, 1e-15)
            power = best_power(time, energy, users[user, at.SNR] / share, users[user, at.MAX_POWER])
            snr = users[user, at.SNR] * power / share
            nats = math.log1p(snr)
            users[user, at.SHARE], users[user, at.POWER] = share, power
            users[user, at.SLOWNESS] = 1.0 / (share * users[user, at.BAND] * nats)
            users[user, at.WEIGHT] = (nats - snr / (1.0 + snr)) / (nats * nats) if snr > 1e-4 else 0.5


@inlined
def shut_out_users(state: State, server: int) -> None:
    """Take the band from users who gain less than the others would gain with it, the worst first."""
    users = state.users
    first, stop = state.first_member[server], state.first_member[server + 1]
    price = 0.0  # of the whole band: what the last bit of it saves
    for member in range(first, stop):
        user = state.members[member]
        if is_sending(state, user):
            nats = 1.0 / (users[user, at.SLOWNESS] * users[user, at.SHARE] * users[user, at.BAND])
            price += _upload_loss(state, user) * users[user, at.WEIGHT] * nats
    kept = 1.0  # the share of those who remain; they spread over the whole band, and their losses shrink with it
    while True:
        worst, lowest = -1, 0.0
        for member in range(first, stop):
            user = state.members[member]
            if is_sending(state, user) and users[user, at.SLOWNESS] < SHUT_OUT:
                share = users[user, at.SHARE]
                surplus = (users[user, at.EARNED] - kept * _upload_loss(state, user)) / share - price * (kept - share)
                if surplus < lowest:
                    worst, lowest = user, surplus
        if worst < 0:
            return
        kept -= users[worst, at.SHARE]
        users[worst, at.SLOWNESS] = SHUT_OUT


@inlined
def _upload_loss(state: State, user: int) -> float:
    users = state.users
    return float(
        (users[user, at.TIME_LOAD] + users[user, at.ENERGY_LOAD] * users[user, at.POWER]) * users[user, at.SLOWNESS]
    )
