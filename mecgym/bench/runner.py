"""`compare`: all policies on the same seeds."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, TypeAlias

from ..data.scenario import independent_episodes
from ..engine.amendments import refuse_if_failing_pays
from ..engine.metrics import Metric
from ..engine.problem import Problem
from ..engine.seeds import TEST_SEEDS, check_seed, seed_in
from ..episodes.selection import patterns_of
from ..episodes.source import Source
from ..policies.agents import FirstFit
from ..problems import get_problem
from ..schema.errors import InputError, in_field, unknown
from ..schema.fields import Number
from ..schema.files import PathLike
from ..suites import Suite, load_suite
from .episode import Played, Probe
from .folders import EPISODES_FOLDER, RESULTS_FILE, check_output
from .metrics import add_own_metrics, own_metrics
from .notes import TimingNote, counted, loose_bound_notes, setting_notes
from .players import oracle_of, rows_of
from .records import RECORDS_FOLDER, Referee, is_record
from .report import Report
from .schedule import Schedule, Task
from .store import Store

Progress: TypeAlias = Callable[[str, int, int], None]
_EPISODES = 10


def compare(
    problem: Problem | str | Source,
    policies: Sequence[Any] | Mapping[str, Any] | None = None,
    *,
    suite: Suite | str | None = None,
    episodes: int | None = None,
    seed: int | None = None,
    split: str | None = None,
    time_limit: float | None = None,
    hard_limit: float | None = None,
    against: str | None = None,
    metrics: Mapping[str, Metric | Callable[[Any, Any], Any] | str] | None = None,
    probe: Probe | None = None,
    jobs: int = 1,
    ray: str | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    store: PathLike | None = None,
    cache: PathLike | None = None,
    records: PathLike | None = None,
    figures: str | None = None,
    progress: Progress | None = None,
    **scenario: Any,
) -> Report:
    """Evaluate every policy on the episodes of `seed`, `seed + 1`, and so on, or on those of a suite.

    Args:
        policies: Anything that `make_policy` takes, as a list or by name. By default the problem's usual ones.
            The folder of a run with several training seeds makes one row, and so does a named list of agents.
        suite: A suite or its name. It fixes the instances, and gaps are then to its best known values and bounds.
        episodes: Their number, by default 10, or as many as a trace holds if that is fewer.
        seed: The first one, by default 0, which is the first test seed.
        split: "validation" takes the validation seeds instead, on which to tune and to choose among policies.
        time_limit: Seconds for each period, for the planners that take a limit. Overruns are reported.
        hard_limit: Seconds for each episode, after which it is ended as a failure. It runs them in worker processes.
        against: The policy with which the others are compared episode by episode.
        metrics: Your own, by name. Each is a function f(instance, plan), a `mecgym.Metric`, or the "module:name" of
            either. One that gives a value for each request gets a CDF and percentiles.
        probe: f(instance, result), further numbers about each period by name. An episode has them in `probes`.
        jobs: The number of processes.
        ray: The address of a Ray cluster, whose workers then take the processes' place.
        out: A folder for the report. One that holds an earlier run is refused without `resume`.
        resume: Go on in `out`, with the episodes that are finished there. New metrics are computed from their plans.
        store: A folder in which each finished episode is kept, and found again. By default it is episodes/ in `out`.
        cache: The same for the oracle's episodes alone.
        records: A folder for the plans that beat a suite's best known solutions. By default it is records/ in `out`.
        figures: "pdf" or "svg", to write the plots for a paper's column into `out` too.
        progress: Called with a description, the episodes done and their total.
        scenario: `preset` and the environments' other arguments.
    """
    source: Source
    if suite is None:
        source = _source_of(problem, scenario)
        seeds = _seeds(source, episodes, seed, split)
    else:
        source = _suite_of(problem, suite, episodes=episodes, seed=seed, split=split, **scenario)
        seeds = range(len(source.entries))
    check_output(out, RESULTS_FILE, source.problem.name, resume, figures)
    if out is not None:
        store = store or Path(out, EPISODES_FOLDER)
        records = records or Path(out, RECORDS_FOLDER)
    own = own_metrics(source.problem, metrics)
    rows = rows_of(source, policies, time_limit)
    if against is not None and against not in rows:
        raise unknown("policy to compare against:", against, rows)
    _check_failing_does_not_pay(source, seeds.start)
    players = [player for row in rows.values() for player in row.players]
    kept = Store(source, players, probe, store, cache)
    schedule = Schedule(source, players, kept, probe, jobs=jobs, ray=ray, hard_limit=hard_limit)
    suite = source if isinstance(source, Suite) else None
    referee = None if suite is None else Referee(suite, records)

    tasks = [(player.name, seed) for seed in seeds for player in players]
    finished, reused = _finish(schedule, tasks, functools.partial(_review, source, referee, own), progress or _ignore)
    table = {name: row.episodes(finished, seeds) for name, row in rows.items()}

    settings: dict[str, Any] = {
        "seed": seeds.start,
        "episodes": len(seeds),
        "time_limit": time_limit,
        "scenario": source.describe(),
    }
    notes = setting_notes(source, seeds.start, rows)
    if referee is None:
        notes += loose_bound_notes(rows, table)
    else:
        settings |= {"suite": referee.suite.name, "records": referee.suite.records}
        notes = referee.notes(table) + notes
    if reused:
        notes.append(TimingNote(f"The results and times of {counted(reused, 'episode')} come from an earlier run."))
    report = Report(source.problem, settings, table, against, notes, suite, oracle_of(rows), own)
    if out is not None:
        report.save(out, figures, overwrite=True)
    return report


def _source_of(problem: Problem | str | Source, scenario: Mapping[str, Any]) -> Source:
    if not isinstance(problem, Source):
        return Source(problem, **scenario)
    if scenario:
        raise InputError(f"{min(scenario)}: cannot be combined with a Source, which has its own arguments")
    return problem


def _seeds(source: Source, episodes: int | None, seed: int | None, split: str | None) -> range:
    first = TEST_SEEDS.start if seed is None else check_seed(seed)
    if split is not None:
        first = seed_in(split, first)
    if episodes is not None:
        with in_field("episodes"):
            episodes = Number(minimum=1, maximum=10**6, whole=True).convert(episodes)
    return range(first, first + independent_episodes(source.instances.scenario_of(first), first, episodes, _EPISODES))


def _suite_of(problem: Any, suite: Suite | str, features: Any = None, **others: Any) -> Suite:
    if clash := [name for name, value in others.items() if value is not None]:
        raise InputError(
            f"{clash[0]}: cannot be combined with a suite, which fixes the instances and how plans are evaluated"
        )
    if not isinstance(suite, Suite):
        suite = load_suite(problem, suite)
    if suite.problem.name != (name := get_problem(problem).name):
        raise InputError(f"suite: {suite.name} belongs to {suite.problem.name}, not to {name}")
    suite.check()
    return suite if features is None else suite.for_agent(features=patterns_of(suite.problem, features))


def _check_failing_does_not_pay(source: Source, seed: int) -> None:
    if source.problem.amendments.judging:
        instance = source.episode(seed)[0]
        plan = FirstFit(source.problem, "first-fit")(instance).plan
        if plan is not None:
            refuse_if_failing_pays(source.problem, instance, plan)


def _review(source: Source, referee: Referee | None, metrics: Mapping[str, Metric], episode: Played) -> None:
    """Do all that needs an episode's plans, and then let go of them, since thousands would fill the memory."""
    if referee is not None:
        referee.judge(episode)
    add_own_metrics(source, episode, metrics)
    if referee is None or not is_record(referee.suite, episode):
        episode.plans = None


def _finish(
    schedule: Schedule, tasks: Sequence[Task], review: Callable[[Played], None], progress: Progress
) -> tuple[dict[Task, Played], int]:
    """Each task's episode, and how many of them were stored already."""
    stored = schedule.stored(tasks)
    finished: dict[Task, Played] = {}
    progress("episodes", len(stored), len(tasks))
    with closing(schedule.play([task for task in tasks if task not in stored])) as played:
        for episode in itertools.chain(stored.values(), played):
            finished[episode.policy, episode.seed] = episode
            review(episode)
            if len(finished) > len(stored):
                progress("episodes", len(finished), len(tasks))
    return finished, len(stored)


def _ignore(*_: Any) -> None:
    pass
