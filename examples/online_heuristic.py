"""A fair online heuristic: it is handed only what is known so far.

mecgym bench online-placement --suite standard --policies online_heuristic:thrifty,prices,first-fit
"""

import mecgym


@mecgym.fair
def thrifty(now, price=1.8):
    """Take the station where the request uses least of what is left, unless that costs more than its weight."""
    service, stations = now.actions.service[0], now.legal[:-1]
    needs = sum(now.features[f"{resource}_need"] for resource in ("storage", "cpu", "uplink", "downlink"))
    costs = price * needs[stations] + now.features["handover"][stations]
    if len(stations) and costs.min() < now.instance.services.weight[service]:
        return stations[costs.argmin()]
    return now.legal[-1]  # the cloud


if __name__ == "__main__":
    from mecgym.bench import compare

    for result in compare("online-placement", [thrifty, "first-fit"], episodes=3).results:
        print(result["policy"], f"{result['mean_return']:.1f}")
