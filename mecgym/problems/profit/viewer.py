"""The stations, the cloud and their links, beside what each station stores and where its requests go."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from ...drawing.charts import Rows, draw_shared_storage
from ...drawing.colours import BLUE, GREY, ORANGE, PINK, share
from ...drawing.lettering import amount
from ...drawing.networks import draw_network
from ...drawing.panels import Panel, also_upright, page
from ...schema.arrays import CLOUD, Floats
from .model import Instance, Plan, evaluate


@also_upright
def draw(figure: Figure, instance: Instance, plan: Plan) -> None:
    evaluation = evaluate(instance, plan)
    stations, links, flows = instance.stations, instance.links, plan.flows
    metrics, details = evaluation.metrics, evaluation.details
    costs = metrics["revenue"] - evaluation.objective
    detail = (
        f"Revenue {amount(metrics['revenue'])} less costs {amount(costs)}; {metrics['admission_rate']:.0%} of requests"
    )
    detail += f" admitted, mean delay {1000 * metrics['mean_delay']:.0f} ms"
    first, second = page(figure, f"Profit: {amount(evaluation.objective)} dollars an hour", detail, evaluation)
    cpu_use, link_use = share(details["cpu"], stations.cpu), share(details["link_load"], links.bandwidth)
    first = first.titled("Use of the stations' CPUs and the links' bandwidth")
    draw_network(first, stations, links, cpu_use, link_use, "station", cloud=True)

    upper, lower = second.split(0.5)
    rate = instance.demand[flows.station, flows.service] * flows.fraction
    sent = (flows.station[rate > 0], flows.server[rate > 0], flows.service[rate > 0])
    draw_shared_storage(upper, "station", stations, plan.placement, instance.services.storage, sent)
    use = {"CPU use": cpu_use, "bandwidth use": share(details["bandwidth"], stations.bandwidth)}
    _draw_requests(lower, instance, plan, rate, use)


def _draw_requests(panel: Panel, instance: Instance, plan: Plan, rate: Floats, use: dict[str, Floats]) -> None:
    stations, flows = instance.stations, plan.flows
    key = {"at the station": BLUE, "at a neighbour": ORANGE, "in the cloud": PINK, "not admitted": GREY}
    panel = panel.titled("Where each station's requests are served").legend(key)
    rows = Rows(panel.inset(right=2.1), "station", range(len(stations)), stations.name)
    offered = instance.demand.sum(axis=1)
    rows.ruler(offered.max(), "requests a second")
    here, cloud = flows.server == flows.station, flows.server == CLOUD
    places = (here, ~here & ~cloud, cloud)
    parts = [np.bincount(flows.station[one], rate[one], len(stations)).astype(float) for one in places]
    rows.stacks(dict(zip(key.values(), [*parts, np.maximum(offered - sum(parts), 0)], strict=True)))
    rows.meters(use, rows.area.inset(left=rows.area.width + 0.25, right=-2.1))
