"""The network with its loads, beside each computing node's slices and the latency of each type of traffic."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from ...drawing.charts import LIMIT, Rows, end_to_end
from ...drawing.colours import GREY, HUES, INK, NOTE, PALE, share
from ...drawing.networks import draw_network
from ...drawing.panels import Panel, also_upright, page
from ...schema.evaluation import TOLERANCE, Evaluation
from .model import Instance, Plan, evaluate

_DELAYS = {"on the radio": GREY, "on links": INK, "in computing": "#31688e"}


@also_upright
def draw(figure: Figure, instance: Instance, plan: Plan) -> None:
    evaluation = evaluate(instance, plan)
    links, details = instance.links, evaluation.details
    first, second = page(figure, *_headline(instance, plan, evaluation), evaluation)
    node_use, link_use = share(details["node_load"], plan.capacity), share(details["link_load"], links.bandwidth)
    first = first.titled("Use of the installed CPUs and the links' bandwidth")
    ingress = ("node where traffic enters", instance.ingress.node)
    draw_network(first, instance.nodes, links, node_use, link_use, marked=ingress)
    upper, lower = second.split(0.6)
    _draw_slices(upper, instance, plan)
    _draw_latency(lower, instance, evaluation)


def _headline(instance: Instance, plan: Plan, evaluation: Evaluation) -> tuple[str, str]:
    metrics, pieces = evaluation.metrics, plan.pieces
    installed = f"{metrics['capacity']:g} of at most {instance.budget:g} Gb/s installed"
    if "latency" in metrics:
        parts = f"{metrics['latency']:.3f} ms of latency + {instance.weight:g} × a cost of {metrics['cost']:g}"
        return f"Latency plus weighted cost: {evaluation.objective:.3f} (lower is better)", f"{parts}; {installed}"
    routed = np.zeros(instance.rate.shape)
    np.add.at(routed, (pieces.ingress, pieces.type), pieces.fraction)
    title = f"{np.count_nonzero(routed >= 1 - TOLERANCE)} of {routed.size} flows of traffic routed"
    return title, f"{installed}, at a cost of {metrics['cost']:g}"


def _draw_slices(panel: Panel, instance: Instance, plan: Plan) -> None:
    pieces, types = plan.pieces, instance.types
    key = {f"type {kind}": HUES[kind] for kind in types} if len(types) <= len(HUES) else {"traffic, by type": HUES[0]}
    panel = panel.titled("How each node's CPU is sliced among types of traffic")
    panel = panel.legend(key).legend({"spare part of a slice, which shortens its queue": PALE, "installed": LIMIT})
    opened = np.flatnonzero(plan.capacity)
    if not len(opened):
        panel.text(panel.left, panel.top + 0.3, "No node has computing capacity.", color=NOTE)
        return
    rows = Rows(panel, "node", opened.tolist(), instance.nodes.name)
    rows.ruler(1.01 * max(instance.levels[-1], plan.capacity.max()), "computing capacity (Gb/s)")
    host = np.array([path[-1] if len(path) else -1 for path in pieces.path], dtype=np.int64)
    order = np.lexsort((pieces.type, host))
    order = order[np.isin(host[order], opened)]
    row, kind, cpu = np.searchsorted(opened, host[order]), pieces.type[order], pieces.cpu[order]
    traffic = np.minimum(pieces.fraction[order] * instance.rate[pieces.ingress[order], kind], cpu)
    start = end_to_end(row, cpu)
    rows.bars(row, start, start + cpu, PALE)
    rows.bars(row, start, start + traffic, np.array(HUES)[kind % len(HUES)].tolist(), kind)
    rows.limits(plan.capacity[opened])


def _draw_latency(panel: Panel, instance: Instance, evaluation: Evaluation) -> None:
    """The objective counts each type's slowest flow."""
    details, types = evaluation.details, np.arange(len(instance.types))
    slowest = (details["latency"].argmax(axis=0), types)
    known = details["latency"][slowest] < np.inf
    total, radio, links = (
        np.where(known, details[name][slowest], 0.0) for name in ("latency", "wireless_latency", "link_latency")
    )
    panel = panel.titled("Latency of each type's slowest flow").legend({**_DELAYS, "limit": LIMIT})
    rows = Rows(panel, "type", instance.types)
    rows.ruler(1.01 * max(instance.max_latency.max(), total.max()), "latency (ms)")
    rows.stacks(dict(zip(_DELAYS.values(), (radio, links, total - radio - links), strict=True)))
    rows.limits(instance.max_latency)
    for y in rows.middle[~known].tolist() if rows.pitch > 0.12 else ():
        panel.text(rows.area.left + 0.05, y, "unknown until the plan is complete", 8, color=NOTE)
