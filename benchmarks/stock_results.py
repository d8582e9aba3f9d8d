"""The table and the picture of stock algorithms in docs/results/index.md, from the runs of stock.py."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import stock
from pages import DOCS, table

import mecgym
from mecgym.bench.plots.styles import COLOURS
from mecgym.bench.statistics import gap, gap_interval
from mecgym.bench.table import number, percent
from mecgym.drawing.figures import new_figure, save_figure
from mecgym.problems import get_problem
from mecgym.registration import PAPERS
from mecgym.suites import load_suite

PICTURE = "pictures/stock-algorithms.png"
LINES = {"default": "-", "teacher": ":", "objective": "--"}
MARKERS = {"PPO": "o", "DQN": "s", "SAC": "D"}
LEVELS = {
    "`pretrained`": ("#000000", "-"),
    "`rule`": ("#000000", "--"),
    "always action 0": ("#777777", "-."),
    "random actions": ("#777777", ":"),
}


def unlearned(problem: str) -> dict[str, Any]:
    rng, choices = np.random.default_rng(0), get_problem(problem).kernel.choices
    flat = [mecgym.make_policy(problem, one, flat=True) for one in (lambda _: 0, lambda _: rng.integers(choices))]
    return dict(zip(LEVELS, ["pretrained", "rule", *flat], strict=True))


def runs(problem: str, algorithm: str, reward: str, field: str) -> Any:
    """With a row for each training seed that has been run."""
    stored, names = stock.stored(), (str(stock.Run(problem, algorithm, reward, seed)) for seed in stock.SEEDS)
    return np.array([stored[name][field] for name in names if name in stored])


def trained_rows() -> dict[tuple[str, str], str]:
    """Those that have been run on some problem."""
    return {
        row: label
        for row, label in stock.ROWS.items()
        if any(len(runs(problem, *row, "returns")) for problem in PAPERS)
    }


def column(problem: str, papers_best: str) -> Iterator[tuple[str, str]]:
    known = [entry.best_known for entry in load_suite(problem, "standard").entries]

    def cell(returns: Any) -> str:
        low, high = gap_interval(returns, known)
        return f"{percent(gap(np.mean(returns), np.mean(known)))} ± {100 * (high - low) / 2:.1f}"

    for (algorithm, reward), label in trained_rows().items():
        returns = runs(problem, algorithm, reward, "returns")
        fewer = f" ({len(returns)})" if len(returns) < len(stock.SEEDS) else ""
        yield label, cell(returns) + fewer if len(returns) else "not run"
    for name, policy in reversed(unlearned(problem).items()):
        yield name, cell(stock.suite_returns(problem, policy))
    yield "the paper's best", papers_best


def draw_curves(axes: Any, problem: str) -> None:
    colours = dict(zip(stock.STEPS, COLOURS[1:], strict=False))
    for (algorithm, reward), label in stock.ROWS.items():
        curves = runs(problem, algorithm, reward, "curve")
        if not len(curves):
            continue
        thousands = np.linspace(0, stock.STEPS[algorithm] / 1000, stock.POINTS + 1)
        colour = colours[algorithm]
        fill = colour if reward == "default" else "white"
        style = {"color": colour, "marker": MARKERS[algorithm], "markersize": 4, "markerfacecolor": fill}
        axes.plot(thousands, curves.mean(axis=0), LINES[reward], label=label.replace("`", ""), **style)
        if reward == "default":
            axes.fill_between(thousands, curves.min(axis=0), curves.max(axis=0), color=colour, alpha=0.15, lw=0)


def draw() -> None:
    figure = new_figure((12, 7))
    panels = figure.subplots(2, 3).ravel()
    for axes, problem in zip(panels, PAPERS, strict=False):
        levels = {name: stock.validation_return(problem, policy) for name, policy in unlearned(problem).items()}
        draw_curves(axes, problem)
        for name, (colour, line) in LEVELS.items():
            axes.axhline(levels[name], color=colour, linestyle=line, linewidth=1, label=name.strip("`"), zorder=0)
        top, rule = levels["`pretrained`"], levels["`rule`"]
        span = max(top - rule, 0.01 * abs(top))  # about linear down to `rule`, and logarithmic below
        axes.set_yscale("function", functions=_scale(top, span))
        axes.set_yticks(ticks := top - span * np.array([0, 0.5, 1, 2, 4, 8, 16, 32]), list(map(number, ticks)))
        axes.set_ylim(top - 1.3 * (top - min(levels.values())), top + 0.3 * span)
        axes.set(title=problem, xlabel="thousands of steps", ylabel="true return")
    handles = {
        label: handle for axes in panels for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    panels[-1].axis("off")
    panels[-1].legend(handles.values(), handles, loc="center", frameon=False, handlelength=3)
    save_figure(figure, DOCS / PICTURE)


def _scale(top: float, span: float) -> tuple[Any, Any]:
    return lambda value: np.arcsinh((value - top) / span), lambda place: top + span * np.sinh(place)


def gaps(papers_best: Mapping[str, str]) -> str:
    """`papers_best` has each problem's cell for the paper's best algorithm."""
    columns = {problem: dict(column(problem, papers_best[problem])) for problem in PAPERS}
    names = next(iter(columns.values()))
    return table([{"Policy": name} | {problem: columns[problem][name] for problem in PAPERS} for name in names])
