"""A map of the latest tasks, beside what becomes of each slot's tasks and how busy the servers are."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from ...drawing.charts import draw_meters
from ...drawing.colours import BLUE, GREEN, GREY, INK, NOTE, ORANGE, SKY
from ...drawing.maps import SITE, Map, positions_of, spiral
from ...drawing.panels import Mark, Panel, also_upright, page
from ...schema.arrays import Bools, Floats
from .model import LOCAL, Instance, Plan, evaluate

_MAPPED_SLOTS = 10
_MOST_BARS = 120
_FATES = {
    "finished at a server": Mark(BLUE, "o", 4),
    "finished on its device": Mark(GREEN, "s", 4),
    "dropped": Mark(ORANGE, "x", 5),
}


@also_upright
def draw(figure: Figure, instance: Instance, plan: Plan) -> None:
    """The moment is that of the last offloaded task, since a plan that is still being built keeps the later ones."""
    evaluation = evaluate(instance, plan)
    metrics, tasks = evaluation.metrics, instance.tasks
    title = f"{len(tasks):,} tasks: {metrics['offloaded_share']:.0%} offloaded, {metrics['drop_rate']:.1%} dropped"
    sent = plan.target != LOCAL
    moment = int(tasks.slot[sent][-1] if sent.any() else tasks.slot[0])
    detail = f"A task takes {metrics['mean_delay_s']:.3g} s and {metrics['joules_per_task']:.3g} J on average."
    if moment < tasks.slot[-1]:
        detail = f"These figures count every task after slot {moment:,} as local."
    left, right = page(figure, title, f"{detail} The cost is {evaluation.objective:,.1f} s.", evaluation)

    dropped = evaluation.details["dropped"]
    fates = [sent & ~dropped, ~sent & ~dropped, dropped]
    upper, lower = right.split(0.6)
    _draw_map(left, instance, plan, fates, moment)
    _draw_course(upper, instance, fates, moment)
    draw_meters(lower, "server", instance.servers, {"CPU": evaluation.details["utilisation"]})


def _draw_map(panel: Panel, instance: Instance, plan: Plan, fates: list[Bools], moment: int) -> None:
    slot = instance.tasks.slot
    first = max(moment - _MAPPED_SLOTS + 1, int(slot[0]))
    shown = (slot >= first) & (slot <= moment)
    sites, people, in_metres = _positions(instance)
    radius = instance.radius if in_metres else None
    key = {"server": SITE} | ({"its range": Mark("white", "o", 10, GREY)} if radius else {}) | _FATES
    panel = panel.titled(f"Where the tasks of slots {first} to {moment} go").legend(key)
    chart = Map(panel, sites, in_metres, people)  # with all tasks, so that an animation keeps its scale
    if radius:
        chart.draw_ranges(radius)
    places = chart.at(people)
    sent = shown & (plan.target != LOCAL)
    panel.lines(places[sent], chart.sites[plan.target[sent]], SKY, 0.7)
    for fate, mark in zip(fates, _FATES.values(), strict=True):
        panel.marks(places[shown & fate], mark)
    chart.draw_sites(instance.servers.name)


def _positions(instance: Instance) -> tuple[Floats, Floats, bool]:
    """Servers, tasks, and whether these are real. Otherwise the devices stand in a ring around the servers."""
    sites, people = positions_of(instance.servers), positions_of(instance.tasks)
    if sites is not None and people is not None:
        return sites, people, True
    homes = _ring(len(instance.devices))[instance.tasks.device]
    people = homes + 0.05 * spiral(len(instance.tasks))
    return 0.5 * _ring(len(instance.servers)), people, False


def _ring(count: int) -> Floats:
    angle = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angle), np.sin(angle)])


def _draw_course(panel: Panel, instance: Instance, fates: list[Bools], moment: int) -> None:
    slot = instance.tasks.slot
    first, last = int(slot[0]), int(slot[-1])
    slots_in_bar = (last - first) // _MOST_BARS + 1
    bar = (slot - first) // slots_in_bar
    counts = np.array([np.bincount(bar, fate) for fate in fates])
    most = counts.sum(axis=0).max()

    key: dict[str, Mark | str] = {name: mark.colour for name, mark in _FATES.items()}
    key["last offloaded task"] = Mark(INK, "|", 10)
    title = "Tasks that arrive in each slot" if slots_in_bar == 1 else f"Tasks that arrive in {slots_in_bar} slots"
    area = panel.titled(title).legend(key).inset(left=0.45, top=0.08, bottom=0.35)
    edges = np.linspace(area.left, area.right, counts.shape[1] + 1)
    tops = area.bottom - area.height * counts.cumsum(axis=0) / most
    for top, count, mark in zip(tops, counts, _FATES.values(), strict=True):
        area.boxes(edges[:-1], top, edges[1:], top + area.height * count / most, mark.colour)

    now = edges[(moment - first) // slots_in_bar + 1]
    area.lines([[now, area.top]], [[now, area.bottom]], INK, 1.4, zorder=4)
    area.text(area.left - 0.06, area.top, f"{most:,.0f}", ha="right", color=NOTE)
    area.text(area.left - 0.06, area.bottom, "0", ha="right", color=NOTE)
    below = area.bottom + 0.14
    area.text(area.left, below, f"{first:,}", ha="left", color=NOTE)
    area.text((area.left + area.right) / 2, below, "slot", ha="center", color=NOTE)
    area.text(area.right, below, f"{last:,}", ha="right", color=NOTE)
