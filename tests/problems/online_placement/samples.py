"""Tiny instances, and their optimum by the rules alone."""

import functools
import itertools

import numpy as np

import mecgym
from mecgym.problems.online_placement import Instance


def instance_of(**changes):
    """One station that holds one large service or both small ones, and two requests at once."""
    fields = {
        "stations": {"storage": [10], "cpu": [2], "uplink": [9], "downlink": [9]},
        "services": {
            "storage": [10, 4, 5],
            "cpu": [1] * 3,
            "uplink": [0] * 3,
            "downlink": [1] * 3,
            "weight": [1, 2, 3],
        },
        "requests": {
            "service": [0, 1, 2, 1],
            "coverage": [[0]] * 4,
            "arrival": [0, 1, 1.5, 2],
            "duration": [1, 1, 2, 0.5],
            "previous": [-1, -1, -1, 1],
        },
        "fetch_price": 0.01,
        "handover_price": 0.3,
    }
    return Instance(**fields | changes)


def tiny(seed):
    """With many equal times."""
    rng, count = np.random.default_rng(seed), 7
    return Instance(
        stations={"storage": rng.integers(4, 9, 2), "cpu": rng.integers(2, 5, 2), "uplink": [3, 9], "downlink": [9, 0]},
        services={
            "storage": rng.integers(1, 5, 3),
            "cpu": rng.integers(0, 3, 3),
            "uplink": [1, 0, 2],
            "downlink": [0, 0, 1],
            "weight": rng.uniform(0.2, 2, 3),
        },
        requests={
            "service": rng.integers(3, size=count),
            "coverage": [rng.permutation(2)[: rng.choice(3, p=[0.1, 0.3, 0.6])] for _ in range(count)],
            "arrival": np.sort(rng.integers(6, size=count)),
            "duration": rng.integers(1, 4, count),
            "previous": [rng.integers(k) if k and rng.random() < 0.4 else -1 for k in range(count)],
        },
        fetch_price=rng.choice([0, 0.1, 0.5]),
        handover_price=rng.choice([0, 0.7]),
        initial_placement=[[int(rng.integers(3))], []] if seed % 2 else None,
    )


def optimum(instance):
    """Over every route, and every set of idle services to evict."""
    requests, needs, limits = instance.requests, instance.services.matrix(), instance.stations.matrix()

    @functools.cache
    def best(routes, stored):
        if (k := len(routes)) == len(requests):
            return 0.0
        service, before = int(requests.service[k]), requests.previous[k]

        def handover(station):
            return instance.handover_price * (before >= 0 and routes[before] != station)

        values = [best((*routes, -1), stored) - handover(-1)]
        for station in requests.coverage[k].tolist():
            stay = [j for j in range(k) if routes[j] == station and requests.end[j] > requests.arrival[k]]
            users = requests.service[[*stay, k]]
            idle = stored[station] - set(requests.service[stay].tolist())
            for evicted in (set(one) for size in range(len(idle) + 1) for one in itertools.combinations(idle, size)):
                kept = stored[station] - evicted
                load = [needs[list(kept | {service}), 0].sum(), *needs[users, 1:].sum(axis=0)]
                if (load <= limits[station]).all():
                    earned = instance.services.weight[service] * requests.duration[k] - handover(station)
                    earned -= instance.fetch_price * needs[service, 0] * (service not in kept)
                    after = (*stored[:station], kept | {service}, *stored[station + 1 :])
                    values.append(earned + best((*routes, station), after))
        return max(values)

    return best((), tuple(frozenset(np.flatnonzero(row).tolist()) for row in instance.stored()))


def at_step(instance, step, look):
    """What `look` makes of the `Situation` at this step of first fit."""
    steps, seen = itertools.count(), []

    @mecgym.fair
    def first_fit(now):
        if next(steps) == step:
            seen.append(look(now))
        return now.legal[0]

    mecgym.make_policy("online-placement", first_fit)(instance)
    return seen[0]
