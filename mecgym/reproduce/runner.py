"""Running a paper's experiments into a folder."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..bench.folders import CLAIMS_FILE, EPISODES_FOLDER, check_output
from ..bench.runner import Progress
from ..bench.statistics import ENOUGH
from ..bench.sweep_plots import sweep_figure
from ..bench.sweeps import Sweep, run_sweep
from ..drawing.figures import paper_files, save_figure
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
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Write a plot and a CSV file for each experiment, and the claims with our results. Returns claims.json.

    With `figures` "pdf" or "svg", each plot is also written in that format, for a paper's column.
    """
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
    for experiment in chosen:
        experiment.settings(data)  # a missing network fails first
    folder = Path(out)
    check_output(folder, CLAIMS_FILE, problem, resume, figures)
    for name in by_name:
        if only and name not in only and (folder / f"{name}.csv").exists():
            raise InputError(
                f"{folder}: holds {name}, whose claims this run would drop; name it too, or choose another folder"
            )

    claims = []
    for experiment in chosen:
        step = progress and functools.partial(_renamed, progress, experiment.name)
        claims += run_experiment(problem, experiment, folder, data, figures, jobs=jobs, progress=step)
    claims += [] if only else unchecked(paper)
    notes = [*paper.notes, *_notes_on_instances(paper, chosen, episodes)]
    if networks and data is None:
        notes.append("Generated networks stand in for the authors' own. Give those with --data FOLDER.")
    if not full:
        notes.append("This was quick mode, whose experiments are smaller than the paper's. --full has its sizes.")
    summary = {"problem": problem, "paper": paper.citation, "full": full, "claims": claims, "notes": notes}
    write_json(folder / CLAIMS_FILE, summary, indent=1)
    write_csv(folder / "claims.csv", [with_numbers(claim) for claim in claims])
    return summary


def run_experiment(
    problem: str, experiment: Experiment, folder: Path, data: PathLike | None, figures: str | None = None, **how: Any
) -> list[dict[str, str]]:
    """Write its plot and its CSV file, and give the rows of its claims. `how` has further keywords of `compare`."""
    sweep = run_sweep(
        problem,
        experiment.axis,
        experiment.settings(data),
        experiment.policies,
        episodes=experiment.episodes,
        time_limit=experiment.time_limit,
        probe=experiment.probe,
        store=folder / EPISODES_FOLDER,
        **how,
    )
    _save(experiment, sweep, folder, stand_in=experiment.uses_networks and data is None)
    for file in paper_files(folder, experiment.name, figures):
        save_figure(sweep_figure(sweep, experiment.panels, None, experiment.along, experiment.log), file)
    one_instance = paper_of(problem).one_instance
    return [
        {"where": experiment.name} | claim.judge(sweep, data is not None, one_instance) for claim in experiment.claims
    ]


def _notes_on_instances(paper: Paper, chosen: Sequence[Experiment], episodes: int | None) -> Iterator[str]:
    if paper.one_instance:
        yield (
            "The paper seems to show one random instance, so we judge our median instance, or the mean if there are "
            f"fewer than {FEWEST_FOR_MEDIAN}. `spread` is the central 95% of our instances. With {FEWEST_FOR_SPREAD} "
            "or more, a published number must lie within it too."
        )
    if few := [experiment.name for experiment in chosen if 1 < experiment.episodes < ENOUGH]:
        yield f"Warning: these plots' intervals rest on under {ENOUGH} instances, and may be far off: {', '.join(few)}."
    if episodes is not None:
        yield f"Each point has at most {episodes} of its random instances, as --episodes asked."


def _renamed(progress: Progress, name: str, _: str, done: int, total: int) -> None:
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
