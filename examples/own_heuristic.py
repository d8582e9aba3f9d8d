"""Your own heuristic beside the paper's. In the shell, its name is own_heuristic:lightest_first."""

import numpy as np

from mecgym.bench import compare
from mecgym.problems.placement import Instance, Plan


def lightest_first(instance: Instance) -> Plan:
    """Serve the requests that take the least first, each at the nearest station with room."""
    left, needs, users = instance.stations.matrix(), instance.services.matrix(), instance.users
    sharing = np.ones_like(needs)
    sharing[:, 0] = 1 + np.bincount(users.service, minlength=len(needs)) / len(left)
    placement, routing = [set() for _ in left], [-1] * len(users)
    for user in np.argsort((needs / sharing / left.mean(axis=0)).sum(axis=1)[users.service]):
        service = users.service[user]
        for station in sorted(users.coverage[user], key=lambda station: service not in placement[station]):
            need = needs[service] * [service not in placement[station], 1, 1, 1]
            if (need <= left[station]).all():
                left[station] -= need
                placement[station].add(service)
                routing[user] = station
                break
    return Plan(placement=placement, routing=routing)


if __name__ == "__main__":
    for result in compare("placement", [lightest_first, "spr3", "greedy"], episodes=5).results:
        print(result["policy"], result["mean_return"])
