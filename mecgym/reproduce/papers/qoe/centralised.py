"""Figures 4-10 and the gap to the optimum: one period, planned in one place."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np

from ....bench.sweeps import Sweep
from ....policies import make_policy
from ....problems.qoe.model import Instance, Quotas, Servers, evaluate
from ....schema.arrays import Floats, IndexLists
from ....schema.result import Result
from ...claims import HIGHER, Claim, LeftOutError, above, at_most, below, near
from ...declarations import Experiment
from ...measures import lead

HAS_NLP = find_spec("casadi") is not None

_OURS, _MOST, _RANDOM = _FAST = ("two-stage", "most-caching", "random-caching")
_NLP = "nlp+iterations=500"  # on the triangle it takes thousands to converge, and a clock would not repeat
_ROUGH = f"{_OURS}+accuracy=0.001"
_ALL = (*_FAST, _NLP) if HAS_NLP else _FAST
NETWORKS = ("line", "hexagon", "triangle")
_UNHURRIED = 1e9  # seconds: a solver must end by its own tests, or its result would depend on the machine's load
_FIGURES: dict[int, tuple[str, str, Sequence[float]]] = {
    4: ("backhaul (Gb/s)", "backhaul", (5, 10, 20)),
    5: ("storage (GB)", "storage", (40, 70, 100)),
    6: ("CPU (GHz)", "cpu", (50, 75, 100)),
    7: ("the weight α of energy", "energy_weight", (0.2, 0.5, 0.8)),
}
_WEIGHTS = (0.1, 0.3, 0.5, 0.7, 0.9)
_GAIN = [("gain",)]
_FEW_TASKS = {"num_users": 4, "num_requesters": 1, "num_subtypes": 1}
_REAL_DEVICES = {"energy_coefficient": 1e-26}
"""With the paper's K in SI units, every offloaded task saves all of its energy, and α cannot change the power."""
SETTING = _REAL_DEVICES | {"nested": True}
FITTED = "K and Most-Caching's choice of services"
_WITH_NLP = "K and Ipopt's start"
_LEVEL = (
    "Our Ipopt keeps up with two-stage from either start: from a cold one it is level or up to 7% ahead on 8 "
    "instances of `default`. Why the paper's falls behind is unknown."
)
_FEW_FORWARDED = (
    "The backhaul carries few tasks. From 10 to 20 Gb/s on the line, two-stage forwards 11% of them in place of 8%, "
    "and the share that it offloads stays at 91%."
)
_CAPPED = (
    "A service may get 10 GHz at most. On the line, 67% of Most-Caching's replicas in use have reached that at 75 GHz, "
    "and 93% at 100 GHz."
)
_ERRATIC = (
    "Most-Caching ignores popularity, so a change of storage or of neighbours can cost it a popular service. On our "
    "first 2 instances it gains 17,400 on the hexagon with 70 GB and 17,000 with 100 GB, but 18,000 on the line."
)
_TOO_MANY_TASKS = (
    "The objective adds up rate × gain. The paper's rates make about 40,000 tasks a second on the line and 93,000 on "
    "the triangle, and the average task gains 0.5, so the axis cannot belong to these rates. With a tenth of them, "
    "two-stage gains 2,040 and 4,650. If the backhaul (13e) also limited a server's own users, it would gain 6,500 and "
    "15,300. What the authors ran is unknown."
)


def _least_step(gains: Floats, axis: int) -> float:
    """Relative to the gain before."""
    return float(np.expm1(np.diff(np.log(gains), axis=axis).min()))


def _gains(sweep: Sweep, policies: Sequence[str]) -> Floats:
    """Policy × network × value."""
    return np.array([sweep.mean("gain", policy).reshape(len(NETWORKS), -1) for policy in policies])


def _nlp_gains(sweep: Sweep) -> Floats:
    """Figure × network × value."""
    networks = {point.split(", ")[1] for point in sweep.reports}
    return sweep.mean("gain", _NLP).reshape(len(_FIGURES), len(networks), -1)


def _higher(text: str, published: str, ours: Callable[[Sweep], float], fitted: str = "", cause: str = "") -> Claim:
    return Claim(text, published, ours, HIGHER, "{:+.1%}", cause, fitted=fitted)


def _nlp_step_by_network(sweep: Sweep) -> float:
    gains = _nlp_gains(sweep)[:-1]
    if gains.shape[1] < 2:
        raise LeftOutError("the larger networks")
    return _least_step(gains, 1)


def _lead_over_next(sweep: Sweep) -> float:
    if _NLP not in sweep.policies:
        raise LeftOutError("the NLP solver, which is two-stage's closest rival")
    return float(min(lead(sweep, _OURS, other, "gain").mean() for other in sweep.policies if other != _OURS))


_WORST = _higher(
    "Random-Caching is worst (least lead of another over it)",
    "above 0",
    lambda s: min(lead(s, other, _RANDOM, "gain").min() for other in s.policies if other != _RANDOM),
)
_SCALE = _higher(
    "Gains rise from the line to the hexagon to the triangle (least step)",
    "rise",
    lambda s: _least_step(_gains(s, s.policies), 1),
    cause=_ERRATIC,
)


def _grid(parameter: str, values: Sequence[float], networks: Sequence[str] = NETWORKS) -> dict[str, dict[str, Any]]:
    return {f"{name}, {value}": {"network": name, parameter: value} for name in networks for value in values}


def _comparison(number: int, *claims: Claim) -> Experiment:
    """The three fast algorithms, which can run on many instances. Quick mode keeps the first and the last value."""
    what, parameter, values = _FIGURES[number]
    return Experiment(
        f"figure-{number}",
        f"gain against {what}",
        f"network, {parameter}",
        _grid(parameter, values),
        _FAST,
        _GAIN,
        [_WORST, *claims],
        SETTING,
        quick={"points": _grid(parameter, (values[0], values[-1]))},
        fitted=FITTED,
    )


def _growth(capacity: str, cause: str) -> Claim:
    return _higher(
        f"Gains rise with {capacity}, Random-Caching aside (least step)",
        "rise",
        lambda s: _least_step(_gains(s, (_OURS, _MOST)), 2),
        cause=cause,
    )


def _cases(panels: str, networks: Sequence[str] = NETWORKS) -> dict[str, dict[str, Any]]:
    """The points of figures 4-7 in these panels. Panels a, b and c have a figure's three values."""
    return {
        f"{number}{panel}, {name}": {"network": name, parameter: values["abc".index(panel)]}
        for number, (_, parameter, values) in _FIGURES.items()
        for name in networks
        for panel in panels
    }


def _share_no_better(sweep: Sweep) -> float:
    """Of the cases: those in which the NLP solver does not beat two-stage."""
    theirs, ours = ([sweep.samples("return", policy, point) for point in sweep.reports] for policy in (_NLP, _OURS))
    return float(np.less_equal(theirs, ours).mean())


def _terms(instance: Instance, result: Result) -> dict[str, Any]:
    """The plan's gain if only delay counted, over that if only energy did."""
    types = instance.task_types
    delay, energy = (
        evaluate(instance.replace(task_types=types.replace(energy_weight=np.full(len(types), weight))), result.plan)
        for weight in (0.0, 1.0)
    )
    return {"delay_over_energy": delay.objective / energy.objective}


def _steps(sweep: Sweep, measure: str) -> Floats:
    """From one weight to the next, relative to the size of the figure before; for each policy and network."""
    means = np.array([sweep.mean(measure, policy) for policy in sweep.policies]).reshape(-1, len(_WEIGHTS))
    return np.asarray(np.diff(means) / np.abs(means[:, :-1]))


_SAVINGS = [
    _higher("The energy saved rises with α (least step)", "rises", lambda s: _steps(s, "energy_saved_share").min()),
    Claim(
        "The delay saved never rises with α (largest step)",
        "no rise",
        lambda s: _steps(s, "delay_saved_share").max(),
        at_most(0),
        "{:+.1%}",
    ),
]


def _iterations(instance: Instance, result: Result) -> dict[str, Any]:
    gain, second = result.history["gain"], list(result.history["stage"]).index(2)
    return {"gain_by_iteration": gain, "iterations": len(gain), "drop": 1 - gain[second] / gain[second - 1]}


def _super_server(instance: Instance, result: Result) -> dict[str, Any]:
    """The paper's upper bound: the optimum of one server with all resources and users, and without quotas."""
    resources = ("cpu", "storage", "backhaul", "bandwidth")
    pooled = {name: getattr(instance.servers, name).sum(keepdims=True) for name in resources}
    merged = instance.replace(
        servers=Servers(**pooled, neighbors=IndexLists.from_lists([[]])),
        users=instance.users.replace(server=0 * instance.users.server),
        quotas=Quotas(server=np.zeros(0, np.int64), service=np.zeros(0, np.int64), share=np.zeros(0)),
    )
    bound = make_policy("qoe", "oracle", time_limit=_UNHURRIED)(merged).bound
    assert bound is not None
    return {"super_server": bound, "share": evaluate(instance, result.plan).objective / bound}


_ALL_FOUR = Experiment(
    "figures-4-7",
    "all four algorithms at every point of figures 4-7",
    "panel, network",
    _cases("abc"),
    _ALL,
    _GAIN,
    [
        _higher(
            "Two-stage is best on average (mean lead over the next best)", "above 0", _lead_over_next, cause=_LEVEL
        ),
        _higher(
            "The NLP solver is not always best (two-stage's largest lead over it)",
            "above 0",
            lambda s: lead(s, _OURS, _NLP, "gain").max(),
        ),
        Claim(
            "The NLP solver is mostly no better than two-stage (share of the cases)",
            "most",
            _share_no_better,
            above(0.5),
            "{:.0%}",
            _LEVEL,
        ),
        Claim(
            "Two-stage's largest gain over the NLP solver",
            "18%",
            lambda s: lead(s, _OURS, _NLP, "gain").max(),
            near(0.18),
            "{:+.1%}",
            _LEVEL,
        ),
        _higher(
            "Most-Caching falls short (two-stage's least lead over it)",
            "above 0",
            lambda s: lead(s, _OURS, _MOST, "gain").min(),
            FITTED,
        ),
        _higher(
            "Random-Caching is behind the NLP solver too (least lead over it)",
            "above 0",
            lambda s: lead(s, _NLP, _RANDOM, "gain").min(),
        ),
        _higher(
            "The NLP solver's gain rises with each capacity in figures 4-6 (least step)",
            "rises",
            lambda s: _least_step(_nlp_gains(s)[:-1], 2),
            cause=f"{_FEW_FORWARDED} {_CAPPED}",
        ),
        _higher(
            "The NLP solver's gain rises with the network's size in figures 4-6 (least step)",
            "rises",
            _nlp_step_by_network,
        ),
        _higher(
            "The NLP solver's gain rises with α in figure 7 (least step)",
            "rises",
            lambda s: _least_step(_nlp_gains(s)[-1], 1),
        ),
    ],
    SETTING,
    episodes=1,
    time_limit=_UNHURRIED,
    quick={"points": _cases("ac", NETWORKS[:2]), "scenario": SETTING | _FEW_TASKS},
    fitted=_WITH_NLP,
)

CENTRALISED = [
    _comparison(4, _growth("backhaul", _FEW_FORWARDED), _SCALE),
    _comparison(5, _growth("storage", _ERRATIC), _SCALE),
    _comparison(6, _growth("CPU", _CAPPED), _SCALE),
    _comparison(
        7,
        _higher("Gains rise with α (least step)", "rise", lambda s: _least_step(_gains(s, s.policies), 2)),
        Claim(
            "The gains at α = 0.2 fit the axis of figure 7(a) (largest gain)",
            "at most 3000",
            lambda s: _gains(s, s.policies)[..., 0].max(),
            at_most(3000),
            "{:.0f}",
            _TOO_MANY_TASKS,
        ),
    ),
    *([_ALL_FOUR] if HAS_NLP else []),
    Experiment(
        "figure-8",
        "delay and energy saved on the line, against the weight α of energy",
        "energy_weight",
        _WEIGHTS,
        (_OURS, _MOST),
        [("delay_saved_share",), ("energy_saved_share",)],
        [
            *_SAVINGS,
            Claim(
                "Far less delay is saved than energy (largest ratio of their terms in (11); we ask for at most 50%)",
                "far less",
                lambda s: max(s.mean("delay_over_energy", policy).max() for policy in s.policies),
                at_most(0.5),
                cause="The servers are much faster than the devices, so offloading saves much delay too. At α = 0.1 "
                "two-stage saves 57% of the delay and 80% of the energy.",
            ),
        ],
        SETTING,
        probe=_terms,
        quick={"episodes": 2},
        fitted=FITTED,
    ),
    Experiment(
        "figure-8-others",
        "delay and energy saved on the other networks, against the weight α of energy",
        "network, energy_weight",
        _grid("energy_weight", _WEIGHTS, NETWORKS[1:]),
        (_OURS, _MOST),
        [("delay_saved_share",), ("energy_saved_share",)],
        _SAVINGS,
        SETTING,
        quick={"points": _grid("energy_weight", _WEIGHTS, ["hexagon"])},
        fitted=FITTED,
    ),
    Experiment(
        "figure-9",
        "gain on Abilene",
        "network",
        ["abilene"],
        _ALL,
        _GAIN,
        [_higher("Two-stage is best (lead over the next best)", "above 0", _lead_over_next, _WITH_NLP, _LEVEL), _WORST],
        SETTING,
        time_limit=_UNHURRIED,
        quick={"policies": _FAST},
        fitted=FITTED,
    ),
    Experiment(
        "figure-10",
        "convergence of two-stage",
        "network",
        NETWORKS,
        [_ROUGH],
        [("gain_by_iteration",)],
        [
            Claim(
                "Iterations of both stages together (most)",
                "under 8",
                lambda s: s.mean("iterations", _ROUGH).max(),
                below(8),
                "{:.1f}",
            ),
            Claim(
                "The gain drops when services are selected (least drop)",
                "drops",
                lambda s: s.mean("drop", _ROUGH).min(),
                HIGHER,
            ),
        ],
        SETTING,
        probe=_iterations,
        along="iteration",
        fitted="K and the accuracy ξ",
    ),
    Experiment(
        "super-server",
        "two-stage and the optimum of one pooled server",
        "scenario",
        {"2 servers, 8 services, 16 users": {}},
        [_OURS],
        [("gain", "super_server")],
        [
            Claim(
                "Two-stage's share of that optimum, with the `small` preset's capacities",
                "82% to 91%",
                lambda s: s.mean("share", _OURS)[0],
                lambda share: 0.82 <= share <= 0.91,
                cause="The paper gives no capacities for this network. With the CPU and storage of the other "
                "figures, two-stage has 99.9% on 3 instances.",
            )
        ],
        _REAL_DEVICES | {"preset": "small", "num_subtypes": 1},
        probe=_super_server,
        quick={"episodes": 10},
    ),
]
