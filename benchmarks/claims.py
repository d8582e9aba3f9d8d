"""Run the five papers' experiments at full size, and write docs/results/claims.md, its pictures and claims.csv.

claims.toml says how many instances each experiment has, and what the page shows. A second run continues where the
first stopped, and --only runs some experiments again.
"""

from __future__ import annotations

import argparse
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from pages import DOCS, hardware, read_rows, table, write_page

from mecgym.registration import PAPERS, title_of
from mecgym.reproduce.claims import REPRODUCED, SOMETIMES, TIED, UNCHECKED, with_numbers
from mecgym.reproduce.declarations import Experiment
from mecgym.reproduce.runner import paper_of, run_experiment, unchecked
from mecgym.schema.files import atomic_write, write_csv

Row = dict[str, str]
PAGE = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


def judged(problem: str, folder: Path, data: Path | None, only: list[str]) -> list[Row]:
    """An experiment that `only` leaves out keeps its figures and verdicts of claims.csv."""
    paper, rows = paper_of(problem), []
    for experiment in paper.experiments:
        if only and not {problem, f"{problem}:{experiment.name}"} & set(only):
            rows += recorded(problem, experiment)
        else:
            rows += measured(problem, experiment, folder, data)
    return rows + [claim | {"instances": "", "shortened": ""} for claim in unchecked(paper)]


def measured(problem: str, experiment: Experiment, folder: Path, data: Path | None) -> list[Row]:
    """Run it with the instances and at the points that claims.toml gives."""
    caps, shortened = PAGE[problem]["instances"], PAGE[problem].get("shortened", {}).get(experiment.name, {})
    experiment = experiment.capped(caps.get(experiment.name, caps["others"]))
    if points := shortened.get("points"):
        named = isinstance(experiment.points, Mapping)
        experiment = replace(experiment, points={name: experiment.points[name] for name in points} if named else points)
    size = {"instances": str(experiment.episodes), "shortened": shortened.get("note", "")}
    return [claim | size for claim in run_experiment(problem, experiment, folder / problem, data)]


def recorded(problem: str, experiment: Experiment) -> Iterator[Row]:
    stored = read_rows(DOCS / "results" / "claims.csv")
    rows = [row for row in stored if (row["paper"], row["where"]) == (problem, experiment.name)]
    if [row["claim"] for row in rows] != [claim.text for claim in experiment.claims]:
        raise SystemExit(f"the claims of {problem}:{experiment.name} have changed, so name it in --only")
    for row, claim in zip(rows, experiment.claims, strict=True):
        kept = {key: value for key, value in row.items() if key not in ("paper", "unit")}
        if row["ours"]:
            kept["ours"] = claim.form.format(float(row["ours"]) / (100 if row["unit"] == "%" else 1))
        elif row["verdict"] != UNCHECKED:
            kept["ours"] = "none"
        if row["verdict"] != UNCHECKED:
            kept["cause"] = claim.cause_of(row["verdict"])
        yield kept | {"published": claim.published, "fitted": claim.fitted}


def tally(rows: list[Row]) -> Row:
    def share(some: list[Row]) -> str:
        held = sum(row["verdict"] == REPRODUCED for row in some)
        return f"{held} of {len(some)} ({held / len(some):.0%})" if some else ""

    checked = [row for row in rows if row["verdict"] != UNCHECKED]
    return {
        "Reproduced": share(checked),
        "Of the independent claims": share([row for row in checked if not row["fitted"]]),
        "Of the fitted claims": share([row for row in checked if row["fitted"]]),
        "A tie": str(sum(row["verdict"] == TIED for row in rows)),
        "On some instances": str(sum(row["verdict"] == SOMETIMES for row in rows)),
        "Not checkable": str(len(rows) - len(checked)),
    }


def section(problem: str, rows: list[Row], folder: Path) -> Iterator[str]:
    shown, headlines = PAGE[problem], []
    for where, start in shown["headlines"]:
        (row,) = (row for row in rows if row["where"] == where and row["claim"].startswith(start))
        ours = row["ours"] + (f" ({row['spread']})" if row["spread"] else "")
        verdict = row["verdict"] + (", fitted" if row["fitted"] else "")
        cells = {"Where": where, "Claim": row["claim"], "Published": row["published"], "Ours": ours}
        headlines.append(cells | {"Instances": row["instances"], "Verdict": verdict})
    if (picture := folder / problem / f"{shown['picture']}.png").exists():
        with atomic_write(DOCS / "results" / "claims" / f"{problem}.png") as file:
            file.write(picture.read_bytes())
    yield f"## {title_of(problem)}"
    yield f"{paper_of(problem).citation}."
    yield shown["learned"]
    yield table(headlines)
    yield f'<img src="claims/{problem}.png" alt="Our version of {shown["picture"]}" height="280">'


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the episodes, plots and data")
    for problem in ("calendaring", "slicing"):
        parser.add_argument(f"--{problem}", type=Path, required=True, metavar="FOLDER", help="the authors' networks")
    parser.add_argument("--only", nargs="+", default=[], metavar="PROBLEM[:EXPERIMENT]", help="keep the other rows")
    arguments = parser.parse_args()
    claims = {name: judged(name, arguments.folder, getattr(arguments, name, None), arguments.only) for name in PAPERS}
    every = [{"paper": problem} | row for problem, rows in claims.items() for row in rows]
    write_csv(DOCS / "results" / "claims.csv", [with_numbers(row) for row in every])
    counts = [{"Paper": f"[{problem}](#{problem})"} | tally(rows) for problem, rows in claims.items()]
    write_page(
        "results/claims.md",
        PAGE["intro"],
        table([*counts, {"Paper": "all"} | tally(every)]),
        PAGE["method"].format(hardware=hardware()),
        *(block for problem, rows in claims.items() for block in section(problem, rows, arguments.folder)),
    )
