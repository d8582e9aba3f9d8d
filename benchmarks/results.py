"""Measure all that the results pages show, and write their tables and pictures.

    python benchmarks/results.py --data FOLDER [STEP ...]

It takes about four hours, and needs a machine that does nothing else. If you stop it, the same command goes on with the
step that was interrupted. Delete the folder runs/ to measure everything again.

The agents, the suites' best known solutions and the papers' claims take far longer, so this command uses what
agents.py, stock.py, records.py and claims.py have stored.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
from pathlib import Path

from pages import ROOT, hardware

from mecgym.registration import BUILT_IN, PAPERS
from mecgym.schema.files import read_json, write_json
from mecgym.suites.suite import suites_of

JOURNAL = ROOT / "runs" / "results" / "journal.json"


def steps(data: str) -> dict[str, list[str]]:
    """Each step's script and arguments, in the order in which they run."""
    suites = {
        f"suite-{suite}-{problem}": ["suite_runs.py", "--suites", suite, "--problems", problem]
        for problem in PAPERS
        for suite in suites_of(problem)
    }
    costs = ("startup", "memory", "flat", "graphs", "growth", "planners")
    return {
        **suites,
        "suite-tables": ["suite_tables.py"],
        "online": ["online.py"],
        "offloading": ["offloading.py"],
        **{f"robustness-{problem}": ["robustness.py", problem, "--data", data] for problem in BUILT_IN},
        "training": ["learning.py"],
        "graph-agents-papers": ["graph_agents.py", "papers", "--data", data],
        "graph-agents-online": ["graph_agents.py", "online", "--data", data],
        "solvers": ["solvers.py"],
        "throughput": ["throughput.py"],
        **{f"costs-{part}": ["costs.py", part] for part in costs},
        "pictures": ["pictures.py"],
    }


def finished_steps() -> list[str]:
    """Times from two machines must not meet in one table, so a run cannot move to another."""
    if not JOURNAL.exists():
        return []
    journal = read_json(JOURNAL)
    if journal["hardware"] != hardware():
        raise SystemExit(f"This run began on an {journal['hardware']}. Delete runs/ to measure on this machine.")
    return list(journal["finished"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("only", nargs="*", metavar="STEP", help="run only the steps whose names begin with these")
    parser.add_argument(
        "--data",
        type=Path,
        required=True,
        help="a folder with public data in eua/, opencellid/, azure-functions/, topology-zoo/, sndlib/ and topo4edge/",
    )
    arguments = parser.parse_args()
    every_step = steps(str(arguments.data.resolve()))
    chosen = [name for name in every_step if name.startswith(tuple(arguments.only or [""]))]
    if not chosen:
        parser.error(f"the steps are {', '.join(every_step)}")

    for name in chosen:
        if name in finished_steps():
            continue
        print(f"== {name}", flush=True)
        script, *words = every_step[name]
        one_thread = os.environ | {"OMP_NUM_THREADS": "1"}
        subprocess.run([sys.executable, f"benchmarks/{script}", *words], cwd=ROOT, env=one_thread, check=True)
        write_json(JOURNAL, {"hardware": hardware(), "finished": [*finished_steps(), name]})


if __name__ == "__main__":
    main()
