"""Measure the agents of the online problems against their fair rivals, and fill that part of docs/results/index.md.

Stock PPO is trained first, into runs/online. A second run goes on where one stopped.
"""

from __future__ import annotations

import argparse
from typing import Any

from pages import RESULTS, fill, table

from mecgym.bench import Report, compare
from mecgym.bench.table import duration

SETTINGS = {"online-placement": ("default", "standard"), "calendaring": ("dynamic", "online")}
"""The preset, and its suite."""
RIVAL, MORE, STOCK = "prices", 300, "stock PPO, taught by `pretrained`"
COMPILED = ("pretrained", "linear", "rule", "first-fit")


def stock_ppo(problem: str, seeds: int) -> str:
    from mecgym_train import train

    how: dict[str, Any] = {"preset": SETTINGS[problem][0], "seeds": seeds, "config": "benchmarks/online.toml"}
    return str(train(problem, algorithm="ppo", out=f"runs/online/{problem}-ppo", resume=True, **how)["agent"])


def lead(report: Report, result: dict[str, Any]) -> str:
    if not (pair := result.get("paired")):
        return ""
    mean, low, high = (100 * one / report.matrix(RIVAL).mean() for one in (pair["difference"], *pair["ci95"]))
    return f"{mean:+.2f}% ({low:+.2f} to {high:+.2f})"


def section(problem: str, seeds: int) -> list[str]:
    preset, suite = SETTINGS[problem]
    policies = {name: name for name in (*COMPILED, "lookahead", RIVAL)} | {STOCK: stock_ppo(problem, seeds)}
    how: dict[str, Any] = {"against": RIVAL, "resume": True}
    report = compare(problem, policies, suite=suite, out=f"runs/online/{problem}", **how)
    stepwise = compare(problem, ["pretrained+compiled=false"], suite=suite).results[0]["seconds"]
    more = compare(problem, ["pretrained", RIVAL], preset=preset, episodes=MORE, against=RIVAL)
    rows = [
        {
            "Policy": STOCK if one["policy"] == STOCK else f"`{one['policy']}`",
            "Return": f"{one['mean_return']:.1f}",
            "Regret": f"{one['regret']:.1f}",
            "Of hindsight": f"{one['hindsight_share']:.1%}",
            f"Over `{RIVAL}` (95%)": lead(report, one),
            "Time": duration(one["seconds"]) + " compiled" * (one["policy"] in COMPILED),
        }
        for one in sorted(report.results, key=lambda one: -one["mean_return"])
    ]
    assert report.best_known is not None and report.bound is not None
    gaps = [1 - entry.best_known / entry.bound for entry in report.suite.entries]  # type: ignore[union-attr]
    return [
        f"**{problem}, suite `{suite}`.** The best plans in hindsight earn {report.best_known:.1f}, which is "
        f"{1 - report.best_known / report.bound:.1%} below their bounds, and at most {max(gaps):.1%}.",
        table(rows),
        f"Step by step, `pretrained` takes {duration(stepwise)}. On the first {MORE} test seeds of `{preset}` its lead "
        f"over `{RIVAL}` is {lead(more, more.results[0])}.",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(SETTINGS))
    parser.add_argument("--seeds", type=int, default=1, help="of stock PPO")
    given = parser.parse_args()
    for name in given.problems:
        fill(RESULTS, f"online {name}", *section(name, given.seeds))
