"""The network at its busiest, beside a calendar of the bookings and of each node's load."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from ...drawing.charts import Rows
from ...drawing.colours import BLUE, ORANGE, PALE, PINK, SKY, shades, share, shares_key
from ...drawing.lettering import amount
from ...drawing.networks import draw_network
from ...drawing.panels import Mark, Panel, also_upright, page
from ...schema.arrays import Floats, Ints
from .model import Instance, Plan, evaluate

_ALL_NODES = 16  # of a larger network, only the nodes in use get a row
_COLUMNS = 200  # a longer calendar has several slots in a column


@also_upright
def draw(figure: Figure, instance: Instance, plan: Plan) -> None:
    evaluation = evaluate(instance, plan)
    nodes, links, metrics, details = instance.nodes, instance.links, evaluation.metrics, evaluation.details
    booked = f"{metrics['served']:.0f} of {len(instance.requests)} requests booked"
    title = f"Profit {amount(evaluation.objective)}, with {booked}"
    costs = metrics["revenue"] - evaluation.objective
    detail = f"Revenue {amount(metrics['revenue'])} less {amount(costs)} for the CPU, storage and bandwidth reserved"
    first, second = page(figure, title, detail, evaluation)
    cpu_use = share(details["cpu"], nodes.cpu[:, None])
    link_use = share(details["bandwidth"].max(axis=1), links.bandwidth)
    first = first.titled("Peak use of the nodes' CPUs and the links' bandwidth")
    sources = ("node where requests enter", instance.requests.source)
    draw_network(first, nodes, links, cpu_use.max(axis=1), link_use, marked=sources)
    upper, lower = second.split(0.56)
    _draw_bookings(upper, instance, plan, details["end"])
    _draw_load(lower, instance, cpu_use)


def _draw_bookings(panel: Panel, instance: Instance, plan: Plan, end: Ints) -> None:
    requests = instance.requests
    start = np.array([0 if booking is None else booking.start for booking in plan.bookings])
    pieces = np.array([0 if booking is None else len(booking.pieces) for booking in plan.bookings])
    booked, sent = end >= 0, start + requests.duration
    bars = {
        "allowed window": (PALE, booked, requests.earliest, requests.deadline),
        "runs on one node": (BLUE, pieces == 1, start, sent),
        "split among nodes": (SKY, pieces > 1, start, sent),
        "extra time in queues": (ORANGE, booked, sent, end),
    }
    key = {label: Mark(colour) for label, (colour, *_) in bars.items()} | {"not booked": Mark(PINK, "-", 2)}
    rows = Rows(panel.titled("When each request runs").legend(key), "request", range(len(requests)))
    rows.ruler(instance.horizon, _time_label(instance), whole=True)
    for colour, chosen, first, stop in bars.values():
        rows.bars(np.flatnonzero(chosen), first[chosen], stop[chosen], colour)
    rows.bars(np.flatnonzero(~booked), requests.earliest[~booked], requests.deadline[~booked], PINK, thickness=0.4)


def _draw_load(panel: Panel, instance: Instance, cpu_use: Floats) -> None:
    shown = np.flatnonzero(cpu_use.any(axis=1) | (len(cpu_use) <= _ALL_NODES))
    starts = np.arange(0, instance.horizon, -(-instance.horizon // _COLUMNS))
    peaks = np.maximum.reduceat(cpu_use[shown], starts, axis=1)
    panel = panel.titled("Share of each node's CPU reserved over time").legend(shares_key(peaks))
    rows = Rows(panel, "node", shown.tolist(), instance.nodes.name)
    rows.ruler(instance.horizon, _time_label(instance), whole=True)
    rows.bars(np.arange(len(shown)), 0, instance.horizon, PALE)
    row, column = np.nonzero(peaks)
    rows.bars(row, starts[column], np.append(starts, instance.horizon)[column + 1], shades(peaks[row, column]))


def _time_label(instance: Instance) -> str:
    return f"time (slots of {instance.slot_length:g} s)"
