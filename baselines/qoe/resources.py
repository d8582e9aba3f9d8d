"""The best radio and CPU allocation for given offloading."""

from __future__ import annotations

import math

import numpy as np

from mecgym.engine.compiled import compiled, inlined
from mecgym.problems.qoe.sizing import best_power
from mecgym.schema.arrays import Floats, Ints

from .parts.routes import EPSILON, Routes


def allocate_radio(routes: Routes, probability: Floats, rounds: int = 100) -> tuple[Floats, Floats]:
    """Problem (16): each user's share of the band and power. With no `rounds`, the best power on equal shares."""
    users, sent = routes.instance.users, routes.rate * routes.uptime * probability
    time, energy = routes.by_user(sent * routes.time), routes.by_user(sent * routes.energy)
    order = np.argsort(users.server, kind="stable")
    first = np.searchsorted(users.server[order], np.arange(routes.shape[0] + 1))
    return _gauss_seidel(order, first, time, energy, routes.snr, users.max_power.copy(), rounds)


@compiled
def _gauss_seidel(
    order: Ints, first: Ints, time: Floats, energy: Floats, snr: Floats, most: Floats, rounds: int
) -> tuple[Floats, Floats]:
    """At each station, the power (18) and the shares (22) in turn, until the shares stay."""
    share, power = np.full(len(time), EPSILON), EPSILON * most
    senders = np.empty(len(time), np.int64)
    for server in range(len(first) - 1):
        count = 0
        for user in order[first[server] : first[server + 1]]:
            if time[user] + energy[user] > 0.0:
                senders[count] = user
                count += 1
        band = 1.0 - EPSILON * (first[server + 1] - first[server] - count)
        for user in senders[:count]:
            share[user] = band / count
        moved = 1.0
        for turn in range(rounds + 1):
            for user in senders[:count]:
                best = best_power(time[user], energy[user], snr[user] / share[user], most[user])
                power[user] = max(best, EPSILON * most[user])
            if turn == rounds or moved < 1e-7 or count < 2:
                break
            moved = _split_band(senders[:count], time, energy, snr, power, band, share)
    return share, power


@inlined
def _saving(load: float, snr: float) -> float:
    """share² × the fall of load / (share × ln(1 + snr)) with the share. It changes only slowly with the share."""
    nats = math.log1p(snr)
    return load * ((nats - snr / (1.0 + snr)) / (nats * nats) if snr > 1e-4 else 0.5)


@compiled
def _split_band(
    senders: Ints, time: Floats, energy: Floats, snr: Floats, power: Floats, band: float, share: Floats
) -> float:
    """Bisection on the multiplier γ of (21), with each root ψ(γ) by iteration. Gives how far the shares moved."""
    before, low, high, even = share.copy(), 0.0, 0.0, band / len(senders)
    for user in senders:
        load, signal = time[user] + energy[user] * power[user], snr[user] * power[user]
        low, high = max(low, _saving(load, signal)), max(high, _saving(load, signal / even) / even**2)
    total = band
    for _ in range(60):
        price, total = math.sqrt(low * high), 0.0
        for user in senders:
            load, signal = time[user] + energy[user] * power[user], snr[user] * power[user]
            for _ in range(20):
                last = share[user]
                share[user] = max(math.sqrt(_saving(load, signal / last) / price), EPSILON)
                if abs(share[user] - last) <= 1e-8 * last:
                    break
            total += share[user]
        if abs(total - band) < 1e-6:
            break
        low, high = (price, high) if total > band else (low, price)
    moved = 0.0
    for user in senders:
        share[user] *= band / total
        moved = max(moved, (share[user] - before[user]) ** 2)
    return moved


def allocate_cpu(routes: Routes, probability: Floats, price: Floats | None = None) -> Floats:
    """Each replica's speed: the root of its load over its price per Hz, between ε and F^MAX.

    A server whose CPU would not suffice adds to all its prices.
    """
    instance, most = routes.instance, routes.instance.max_service_cpu
    load = routes.by_replica(routes.rate * routes.uptime * probability * np.maximum(routes.work, 1e-3)) / most
    first = np.searchsorted(routes.replica_server, np.arange(routes.shape[0] + 1))
    prices = np.zeros(len(load)) if price is None else price * most
    return most * _split_cpu(first, load, prices, instance.servers.cpu / most)


@compiled
def _split_cpu(first: Ints, load: Floats, price: Floats, capacity: Floats) -> Floats:
    speed = np.empty(len(load))
    for server in range(len(capacity)):
        replicas = range(first[server], first[server + 1])
        least = EPSILON * min(capacity[server], 1.0)
        low = high = 0.0
        for replica in replicas:
            high = max(high, 2.0 * (load[replica] * (len(replicas) / capacity[server]) ** 2 - price[replica]))
        for step in range(62):
            extra = 0.0 if step == 0 else high if step == 61 else 0.5 * (low + high)
            total = 0.0
            for replica in replicas:
                cost = price[replica] + extra
                wanted = math.sqrt(load[replica] / cost) if cost > 0.0 else 1.0 * (cost < 0.0 or load[replica] > 0.0)
                speed[replica] = min(max(wanted, least), 1.0)
                total += speed[replica]
            low, high = (extra, high) if total > capacity[server] else (low, extra)
            if step == 0 and total <= capacity[server]:
                break
    return speed
