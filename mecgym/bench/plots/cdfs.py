"""The CDF of a figure that each request has, with a curve for each policy."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from ...drawing.figures import literal
from ..distributions import cdf_steps
from ..results import Results
from ..units import heading
from .scales import label_log_axis
from .styles import label, policy_styles

_LINEAR_UP_TO = 200.0  # the ratio of the highest value to the lowest; beyond it, a long tail would flatten the rest


def draw_cdf(axes: Axes, report: Results, metric: str) -> None:
    """A curve rises only to the share of the requests that its policy serves."""
    curves = {policy: cdf_steps(report.distribution(metric, policy)) for policy in report.episodes}
    every_value = np.concatenate([values for values, _ in curves.values()])
    lowest, highest = (every_value.min(), every_value.max()) if len(every_value) else (0.0, 1.0)
    logarithmic = 0 < lowest < highest / _LINEAR_UP_TO
    end = 1.3 * highest if logarithmic else highest + 0.06 * (highest - lowest or 1.0)  # so that the last level shows
    styles = policy_styles(report.problem, list(curves))
    for place, result in enumerate(report.results):
        policy = result["policy"]
        values, shares = curves[policy]
        heights = np.append(0.0, shares)
        axes.step(
            [lowest, *values, end],
            [*heights, heights[-1]],
            where="post",
            color=styles[policy].colour,
            marker=styles[policy].marker,
            markevery=(0.2 * place / len(curves), 0.2),  # staggered, so that curves that coincide still show
            label=label(policy, result["clairvoyant"]),
        )
    if logarithmic:
        axes.set_xscale("log")
        label_log_axis(axes.xaxis)
    else:
        axes.locator_params(axis="x", nbins=6)
    axes.set(xlabel=literal(heading(metric, report.distributions[metric].unit)), ylabel="CDF over all requests")
    axes.set_ylim(-0.02, 1.02)
    axes.grid(alpha=0.25)
