"""Placement with an energy cost. In the shell: mecgym train placement --objective own_objective:green"""

import mecgym
from mecgym.bench import compare
from mecgym_train import train

PRICE = 2.0  # the requests that one GHz at the edge must be worth


def green(instance, plan):
    """The requests served at the edge, less a price for the CPU that they burn."""
    evaluation = mecgym.evaluate(instance, plan)
    return evaluation.objective - PRICE * evaluation.details["cpu"].sum()


if __name__ == "__main__":
    agent = train("placement", preset="small", objective=green, steps=500_000)["agent"]
    policies = {"green-agent": agent, "pretrained": "pretrained", "spr3": "spr3"}
    for result in compare("placement", policies, preset="small", objective=green).results:
        print(result["policy"], result["mean_return"])
