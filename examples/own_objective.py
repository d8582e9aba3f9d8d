"""Train an agent for your own objective: here, placement with a price on the CPU in use.

Run this file, or name the objective in a command:

    python own_objective.py
    mecgym train placement --objective own_objective:green
"""

import mecgym
from mecgym.bench import compare
from mecgym_train import train

PRICE = 2.0  # of one GHz at the edge, in served requests


def green(instance, plan):
    """The requests served at the edge, less the price of the CPU that they use."""
    evaluation = mecgym.evaluate(instance, plan)
    cpu_in_use = evaluation.details["cpu"].sum()
    return evaluation.objective - PRICE * cpu_in_use


if __name__ == "__main__":
    summary = train("placement", preset="small", objective=green, steps=500_000)

    policies = {"green-agent": summary["agent"], "pretrained": "pretrained", "spr3": "spr3"}
    report = compare("placement", policies, preset="small", objective=green)
    for result in report.results:
        print(result["policy"], result["mean_return"])
