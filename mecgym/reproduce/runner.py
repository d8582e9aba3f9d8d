"""Running a paper's experiments into a folder."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..bench.runner import Match
from ..bench.statistics import ENOUGH
from ..bench.sweep_plots import sweep_figure
from ..bench.sweeps import Sweep, run_sweep
from ..drawing.figures import check_figures, save_figure
from ..problems import get_problem
from ..registration import PAPERS
from ..schema.errors import InputError, in_field, load_attribute, unknown
from ..schema.fields import Number
from ..schema.files import PathLike, write_csv, write_json
from .claims import FEWEST_FOR_MEDIAN, FEWEST_FOR_SPREAD, with_numbers
from .declarations import Experiment, Paper


def paper_of(problem: str) -> Paper:
    paper: Paper = load_attribute(f"{__package__}.papers.{problem}:PAPER")
    return paper


def unchecked(paper: Paper) -> list[dict[str, str]]:
    """The rows of the claims that belong to no experiment."""
    return [{"where": "text"} | claim.judge() for claim in paper.unchecked]


def reproduce(
    problem: str,
    out: PathLike,
    *,
    full: bool = False,
    episodes: int | None = None,
    data: PathLike | None = None,
    only: Sequence[str] | None = None,
    resume: bool = False,
    jobs: int = 1,
    figures: str | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> dict[str, Any]:
    """Write a plot and a CSV file for each experiment, and the claims with our figures. Gives claims.json.

    With `figures` "pdf" or "svg", each plot is also written in that format, for a paper's column.
    """
    check_figures(figures)
    if (problem := get_problem(problem).name) not in PAPERS:
        raise unknown("problem with a paper:", problem, PAPERS)
    paper = paper_of(problem)
    by_name = {experiment.name: experiment for experiment in paper.experiments}
    for name in set(only or ()) - by_name.keys():
        raise unknown(f"{problem} experiment", name, by_name)
    chosen = [by_name[name] for name in only or by_name]
    if not full:
        chosen = [one.in_quick_mode(paper.quick_episodes) for one in chosen]
    if episodes is not None:
        with in_field("episodes"):
            most = Number(minimum=1, whole=True).convert(episodes)
        chosen = [one.capped(most) for one in chosen]
    networks = any(one.uses_networks for one in chosen)
    if data is not None and not networks:
        raise InputError(f"data: has no meaning here, since these {problem} experiments use no published network")
    points = [one.settings(data) for one in chosen]

    folder, claims = Path(out), []
    for experiment, settings in zip(chosen, points, strict=True):
        match = Match(
            experiment.policies,
            experiment.episodes,
            time_limit=experiment.time_limit,
            jobs=jobs,
            out=folder,
            resume=resume,
            probe=experiment.probe,
        )
        step = progress and functools.partial(_renamed, progress, experiment.name)
        sweep = run_sweep(problem, experiment.axis, settings, match, step)
        _save(experiment, sweep, folder, stand_in=networks and data is None)
        if figures is not None:
            figure = sweep_figure(sweep, experiment.panels, None, experiment.along, experiment.log)
            save_figure(figure, folder / f"{experiment.name}.{figures}")
        verdicts = (claim.judge(sweep, data is not None, paper.one_instance) for claim in experiment.claims)
        claims += [{"where": experiment.name} | verdict for verdict in verdicts]
    claims += [] if only else unchecked(paper)
    notes = list(paper.notes)
    if paper.one_instance:
        notes.append(
            "The paper's figures are from one random instance, so our median is judged, or our mean with fewer than "
            f"{FEWEST_FOR_MEDIAN} instances. With {FEWEST_FOR_SPREAD} or more, a published number must lie within "
            "their central 95% (`spread`)."
        )
    if networks and data is None:
        notes.append("Generated networks stand in for the authors'; --data FOLDER uses theirs.")
    if few := [one.name for one in chosen if 1 < one.episodes < ENOUGH]:
        notes.append(
            f"Warning: the plots' intervals rest on under {ENOUGH} instances, and may be far off: {', '.join(few)}."
        )
    if not full:
        notes.append("Quick mode: smaller experiments than --full.")
    if episodes is not None:
        notes.append(f"Each point has at most {episodes} of its random instances (--episodes).")
    summary = {"problem": problem, "paper": paper.citation, "full": full, "claims": claims, "notes": notes}
    write_json(folder / "claims.json", summary, indent=1)
    write_csv(folder / "claims.csv", [with_numbers(claim) for claim in claims])
    return summary


def _renamed(progress: Callable[[str, int, int], None], name: str, _: str, done: int, total: int) -> None:
    progress(name, done, total)


def _save(experiment: Experiment, sweep: Sweep, folder: Path, stand_in: bool) -> None:
    measures = list(dict.fromkeys(measure for panel in experiment.panels for measure in panel))
    rows = sweep.rows([*measures, "failed"])
    if experiment.along:
        rows = [
            {sweep.axis: point, "policy": policy, "measure": measure, experiment.along: index, "value": value}
            for point in sweep.reports
            for policy in sweep.policies
            for measure in measures
            for index, value in enumerate(sweep.series(measure, policy, point).tolist(), start=1)
        ]
    write_csv(folder / f"{experiment.name}.csv", rows)
    title = f"{experiment.name}: {experiment.title}" + (" (generated networks)" if stand_in else "")
    figure = sweep_figure(sweep, experiment.panels, title, experiment.along, experiment.log)
    save_figure(figure, folder / f"{experiment.name}.png")
