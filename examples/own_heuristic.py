"""Benchmark your own heuristic against the algorithms of placement's paper.

Run this file, or name the heuristic in a command:

    python own_heuristic.py
    mecgym bench placement --suite standard --policies own_heuristic:lightest_first,spr3 --against spr3
"""

import numpy as np

from mecgym.bench import compare
from mecgym.problems.placement import Instance, Plan

CLOUD = -1
STORAGE = 0  # the first column of `matrix()`; the others are CPU, uplink and downlink


def heaviness(instance: Instance) -> np.ndarray:
    """For each service, the share of an average station that one request takes, summed over the resources."""
    needs = instance.services.matrix()
    requests = np.bincount(instance.users.service, minlength=len(instance.services))
    needs[:, STORAGE] /= 1 + requests / len(instance.stations)  # the requests at a station share one replica
    average_station = instance.stations.matrix().mean(axis=0)
    return (needs / average_station).sum(axis=1)


def lightest_first(instance: Instance) -> Plan:
    """Serve the lightest requests first. Prefer a station that already stores the service, and then the nearest."""
    users = instance.users
    needs = instance.services.matrix()
    free = instance.stations.matrix()
    placement = [set() for _ in free]
    routing = [CLOUD] * len(users)

    for user in np.argsort(heaviness(instance)[users.service]):
        service = users.service[user]
        in_range = users.coverage[user]  # nearest first
        for station in sorted(in_range, key=lambda station: service not in placement[station]):
            need = needs[service].copy()
            if service in placement[station]:
                need[STORAGE] = 0
            if (need <= free[station]).all():
                free[station] -= need
                placement[station].add(service)
                routing[user] = station
                break
    return Plan(placement=placement, routing=routing)


if __name__ == "__main__":
    report = compare("placement", [lightest_first, "spr3", "greedy"], episodes=5)
    for result in report.results:
        print(result["policy"], result["mean_return"])
