"""Write an online heuristic, which is given only what is known so far.

Run this file, or name the heuristic in a command:

    python online_heuristic.py
    mecgym bench online-placement --suite standard --policies online_heuristic:thrifty,prices,first-fit
"""

import mecgym
from mecgym.bench import compare

RESOURCES = ("storage", "cpu", "uplink", "downlink")


@mecgym.fair
def thrifty(now, price=1.8):
    """Choose the station where the request takes the least of what is left, unless that costs more than it is worth."""
    stations, cloud = now.legal[:-1], now.legal[-1]
    if len(stations) == 0:
        return cloud

    needs = sum(now.features[f"{resource}_need"] for resource in RESOURCES)  # one number for each action
    costs = price * needs[stations] + now.features["handover"][stations]
    service = now.actions.service[0]
    worth = now.instance.services.weight[service]
    return stations[costs.argmin()] if costs.min() < worth else cloud


if __name__ == "__main__":
    report = compare("online-placement", [thrifty, "first-fit"], episodes=3)
    for result in report.results:
        print(result["policy"], f"{result['mean_return']:.1f}")
