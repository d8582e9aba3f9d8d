"""Write docs/claims.md from the folders of `mecgym reproduce`, one for each problem."""

from __future__ import annotations

import argparse
from collections import Counter
from pathlib import Path

from pages import hardware, table, write_page

from mecgym.core.files import read_json
from mecgym.registration import TITLES

INTRO = """
# The papers' claims

`mecgym reproduce PROBLEM` runs a paper's experiments. It writes a plot and a CSV file for each, and a table of the
published figures beside ours. Quick mode takes at most 5 minutes. `--full` uses the paper's sizes, and `--resume`
goes on after an interruption. `--data FOLDER` uses the authors' networks (GitHub: bnxng/Topo4Edge for calendaring,
and bnxng/Topo4EdgePlanning for slicing); without it, generated ones stand in, and the output says so.

A gain or gap counts as reproduced within a quarter of its published value, since most come from one random instance.
Optima and other exact values are held closer; each claim's test is in
[mecgym/reproduce/papers](../mecgym/reproduce/papers). A cause is a likely one unless it gives a measurement.

This page is written by `python benchmarks/claims.py FOLDER`, from `mecgym reproduce PROBLEM --out FOLDER/PROBLEM`
with the authors' networks, on {hardware}.
"""

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    counts, sections = [], []
    for problem in TITLES:
        summary = read_json(folder / problem / "claims.json")
        verdicts = Counter(claim["verdict"] for claim in summary["claims"])
        names = ("reproduced", "not reproduced", "not checkable")
        counts.append(
            {"Paper": f"[{problem}](#{problem})"} | {name.capitalize(): str(verdicts[name]) for name in names}
        )
        rows = [{key.capitalize(): value for key, value in claim.items()} for claim in summary["claims"]]
        sections += [f"## {TITLES[problem]}", " ".join([f"{summary['paper']}.", *summary["notes"]]), table(rows)]
    write_page("claims.md", INTRO.format(hardware=hardware()), table(counts), *sections)
