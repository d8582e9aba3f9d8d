"""Write docs/results.md, its picture and the README's table, after records.py, plays.py, solvers.py and stock.py."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import plays
import solvers
import stock_results
from pages import DOCS, hardware, table, write_page
from plays import AGENT, FIRST_FIT, RULE, papers

from mecgym.bench import Report
from mecgym.bench.plots import draw_gap_against_time
from mecgym.bench.plots.styles import method_of
from mecgym.bench.statistics import gap, paired
from mecgym.bench.table import duration, gap_with_interval, number, percent
from mecgym.drawing.figures import new_figure, save_figure
from mecgym.registration import TITLES
from mecgym.schema.files import write_text
from mecgym.suites import SUITES, load_suite

ORACLE_GOAL = 0.005
README_TABLE = re.compile(r"^\| Problem \| Agent .*?(?=\n\n)", re.DOTALL | re.MULTILINE)


@functools.cache
def report(problem: str, name: str) -> Report:
    suite = load_suite(problem, name)
    episodes = {policy: plays.episodes(problem, name, policy) for policy in plays.policies(problem, name)}
    if any(suite.entries[one.seed].is_beaten_by(one.episode_return) for own in episodes.values() for one in own):
        raise SystemExit(f"{problem} {name}: an episode beats the package's records; run records.py first")
    return Report(suite.problem, {}, episodes, suite=suite)


def rows(problem: str, suite: str) -> dict[str, Any]:
    return {result["policy"]: result for result in report(problem, suite).results}


def is_clairvoyant(problem: str, suite: str, policy: str) -> bool:
    played = report(problem, suite)
    return policy.partition("+")[0] in played.problem.clairvoyant and played.suite.episode(0)[0].has_secrets


def rivals(problem: str, suite: str) -> list[Any]:
    """The policies without learning that know no more than the agent."""
    return [
        result
        for policy, result in rows(problem, suite).items()
        if AGENT not in policy and not is_clairvoyant(problem, suite, policy)
    ]


def short(policy: str) -> str:
    return f"`{method_of(policy)}`"


def cell(result: Any, named: bool = True) -> str:
    return f"{percent(result['gap'])}, {duration(result['seconds'])}" + f" ({short(result['policy'])})" * named


def best(results: list[Any]) -> Any:
    return min(results, key=lambda result: result["gap"])


def overtaker(problem: str, suite: str) -> Any:
    """The fastest rival with a higher mean than the agent's, if there is one."""
    better = [one for one in rivals(problem, suite) if one["gap"] < rows(problem, suite)[AGENT]["gap"]]
    return min(better, key=lambda result: result["seconds"], default=None)


def papers_best(problem: str, suite: str = "standard") -> Any:
    return best([rows(problem, suite)[name] for name in papers(problem, suite)])


def headline() -> Iterator[dict[str, str]]:
    for problem in TITLES:
        own = rows(problem, "standard")
        quick = [one for one in rivals(problem, "standard") if one["seconds"] <= own[AGENT]["seconds"]]
        rival, ahead = best([own[RULE], *quick]), overtaker(problem, "standard")
        ours, theirs = rows(problem, "paper")[AGENT], papers_best(problem, "paper")
        yield {
            "Problem": problem,
            "Agent": cell(own[AGENT], named=False),
            "The paper's best": cell(papers_best(problem)),
            "No learning, as fast": f"{percent(rival['gap'])} ({short(rival['policy'])})",
            "No learning, first to beat the agent": cell(ahead) if ahead else "none",
            "First fit": percent(own[FIRST_FIT]["gap"]),
            "Agent on `paper`": percent(ours["gap"]),
            "The paper's best on `paper`": f"{percent(theirs['gap'])} ({short(theirs['policy'])})",
        }


def lead(problem: str, suite: str) -> str:
    played = report(problem, suite)
    pair: Any = paired(played.matrix(AGENT), played.matrix(RULE))
    mean, low, high = 100 * np.array([pair["difference"], *pair["ci95"]]) / abs(played.best_known)
    text = f"{mean:+.2f} ({low:+.2f} to {high:+.2f})"
    return text if low > 0 else f"**{text}**"


def front(problem: str, suite: str) -> str:
    if (ahead := overtaker(problem, suite)) is None:
        return "none"
    times = ahead["seconds"] / rows(problem, suite)[AGENT]["seconds"]
    text = (
        f"{short(ahead['policy'])}, in {times:.2g} times its time"
        if times < 10
        else f"{short(ahead['policy'])}, in {times:.0f} times its time"
    )
    return text if times > 1 else f"**{text}**"


def oracles() -> Iterator[dict[str, str]]:
    for problem in TITLES:
        played = report(problem, "standard")
        own = rows(problem, "standard")["oracle"]["gap"]
        row = {
            "Problem": problem,
            "`oracle`, all 50": percent(own, 2) if own <= ORACLE_GOAL else f"**{percent(own, 2)}**",
        }
        if problem in solvers.MODELS:
            known = np.mean([played.suite.entries[seed].best_known for seed in solvers.SEEDS])
            earned = {f"`oracle`, first {len(solvers.SEEDS)}": played.matrix("oracle")[0, solvers.SEEDS]}
            earned |= {f"{name}, {solvers.SECONDS:g} s": solvers.returns(problem, name) for name in solvers.SOLVERS}
            row |= {name: percent(gap(np.mean(values), known), 2) for name, values in earned.items()}
        yield row


def section(problem: str, suite: str) -> Iterator[str]:
    played, lines = report(problem, suite), []
    for result in sorted(played.results, key=lambda result: result["gap"]):
        policy, limit = result["policy"], plays.policies(problem, suite)[result["policy"]]
        remarks = ["clairvoyant"] * is_clairvoyant(problem, suite, policy)
        if policy == "oracle":
            remarks.append(f"limit {limit:g} s")
        elif limit and (stopped := sum(one.slowest_period >= 0.75 * limit for one in played.episodes[policy])):
            remarks.append(f"stopped at {limit:g} s in {stopped}")
        if result["failure_rate"]:
            remarks.append(f"{percent(result['failure_rate'], 0)} failed")
        lines.append(
            {
                "Policy": f"`{policy}`" + f" ({', '.join(remarks)})" * bool(remarks),
                "Return": number(result["mean_return"]),
                "Gap (95%)": gap_with_interval(result),
                "Gap to bound": percent(result["gap_to_bound"], 2),
                "Time": duration(result["seconds"]),
            }
        )
    yield f"### {problem}, `{suite}`"
    yield f"Best known {number(played.best_known)}, bound {number(played.bound)}, records `{played.suite.records}`."
    yield table(lines)


def draw() -> None:
    figure = new_figure((12, 12.5))
    panels = figure.subplots(3, 2).ravel()
    for axes, problem in zip(panels, TITLES, strict=False):
        played = report(problem, "standard")
        shown = {name: own for name, own in played.episodes.items() if "random" not in name}
        draw_gap_against_time(axes, Report(played.problem, {}, shown, suite=played.suite))
        axes.set_title(problem)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    panels[-1].remove()
    save_figure(figure, DOCS / "pictures" / "gap-against-time.png")


def by_problem(columns: Any, text: Any) -> str:
    return table([{"Problem": problem} | {f"`{one}`": text(problem, one) for one in columns} for problem in TITLES])


if __name__ == "__main__":
    draw()
    readme = DOCS.parent / "README.md"
    write_text(readme, README_TABLE.sub(lambda _: table(list(headline())), readme.read_text("utf-8")))
    write_page(
        "results.md",
        "# Results",
        "Every figure is a mean over a [suite](suites.md). A gap is the shortfall against the best known values, and "
        "a time is that of one episode on one core. `plays.py`, `solvers.py` and `results.py` in `benchmarks/` "
        f"measured them on {hardware()}. `mecgym bench PROBLEM --suite NAME --policies ...` gives any row again; those "
        "with a time limit depend on the machine. [Training results](training-results.md) has the other agents.",
        "## Where learning wins",
        "This table has gaps and times on `standard`, our own preset, and gaps on `paper`, the papers' settings. The "
        "papers' algorithms run to their end, except `gbd`, whose bounds stay apart for minutes and which stops after "
        "20 s. `gbd` and `nlp` do not play `paper`. The times of `pretrained`, `rule` and `first-fit` are those of our "
        "compiled loop, and a user's own policy is timed through Gymnasium, which is slower. The agent is the best "
        "choice where a plan is needed within milliseconds. Given more time, `local-search` is better on every "
        "problem.",
        table(list(headline())),
        "![Gap against time for each problem](pictures/gap-against-time.png)",
        "The next table has the agent's lead over [`rule`](policies.md#rule), in percentage points of the best known "
        "value, with the paired 95% interval. Where it is bold, the agent is not clearly ahead.",
        by_problem(SUITES, lead),
        "No method without learning should be both faster and better than the agent. Here is the fastest one that is "
        "better and knows no more than the agent, among those below; it is bold if it is also faster.",
        by_problem(("standard", "online"), front),
        *stock_results.section({problem: percent(papers_best(problem)["gap"]) for problem in TITLES}),
        "## The oracles beside plain solvers",
        f"These are gaps on `standard`. The oracle has {plays.ORACLE_SECONDS['standard']:g} s, in which it should "
        f"come within {percent(ORACLE_GOAL)}. The solvers have ten times as long, on the same core, for the "
        "first instances. On profit they solve the paper's linear restriction, and on calendaring the program over the "
        "oracle's paths and latencies, which is too large for them in that time. Qoe and slicing are not linear.",
        table(list(oracles())),
        "## Every policy",
        "A time limit is for each period. The slowest of the papers' algorithms play only `standard`, and only the "
        "quickest play `large`.",
        *(block for problem in TITLES for suite in SUITES for block in section(problem, suite)),
    )
