"""Run the five papers' experiments at full size, and write docs/claims.md. A second run goes on where one stopped."""

from __future__ import annotations

import argparse
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from pages import hardware, table, write_page

from mecgym.registration import TITLES
from mecgym.reproduce.runner import reproduce

CAPS = {"qoe": 1, "calendaring": 3, "slicing": 3}  # instances at each point; all of them would take many hours
UNCAPPED = {"qoe": ["figure-8", "super-server", "figure-11", "figure-12", "figure-13"]}  # these need no NLP solver
VERDICTS = ("reproduced", "not reproduced", "not checkable")

INTRO = """
# The papers' claims

`mecgym reproduce PROBLEM` runs a paper's experiments. It writes a plot and a CSV file for each, and a table of the
published figures beside ours. Quick mode takes at most 5 minutes. `--full` uses the paper's sizes, and `--resume`
goes on after an interruption. `--data FOLDER` uses the authors' networks (GitHub: bnxng/Topo4Edge for calendaring,
and bnxng/Topo4EdgePlanning for slicing); without it, generated ones stand in, and the output says so.

A gain or gap counts as reproduced within a quarter of its published value, since most come from one random instance.
Optima and other exact values are held closer; each claim's test is in
[mecgym/reproduce/papers](../mecgym/reproduce/papers). A cause is a likely one unless it gives a measurement.

`python benchmarks/claims.py FOLDER --calendaring Topo4Edge --slicing Topo4EdgePlanning` writes this page from `--full`,
in about 3 hours on one core. For qoe, calendaring and slicing it plays fewer instances at each point than `--full`
does, so a verdict close to its threshold may change with more. The figures are from {hardware},
with both cores busy.
"""


def judged(problem: str, folder: Path, data: Path | None) -> dict[str, Any]:
    run = partial(reproduce, problem, folder / problem, full=True, data=data, resume=True)
    summary = run(episodes=CAPS.get(problem))
    if names := UNCAPPED.get(problem):
        again = {(claim["where"], claim["claim"]): claim for claim in run(only=names)["claims"]}
        summary["claims"] = [again.get((claim["where"], claim["claim"]), claim) for claim in summary["claims"]]
        summary["notes"].append(f"That cap does not apply to {', '.join(names)}.")
    return summary


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the episodes, plots and data")
    for problem in ("calendaring", "slicing"):
        parser.add_argument(f"--{problem}", type=Path, required=True, metavar="FOLDER", help="the authors' networks")
    arguments = parser.parse_args()
    counts, sections = [], []
    for problem in TITLES:
        summary = judged(problem, arguments.folder, getattr(arguments, problem, None))
        verdicts = Counter(claim["verdict"] for claim in summary["claims"])
        counts.append(
            {"Paper": f"[{problem}](#{problem})"} | {name.capitalize(): str(verdicts[name]) for name in VERDICTS}
        )
        rows = [{key.capitalize(): value for key, value in claim.items()} for claim in summary["claims"]]
        sections += [f"## {TITLES[problem]}", " ".join([f"{summary['paper']}.", *summary["notes"]]), table(rows)]
    write_page("claims.md", INTRO.format(hardware=hardware()), table(counts), *sections)
