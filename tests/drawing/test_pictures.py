import numpy as np
import pytest
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_hex

from mecgym.drawing import colours
from mecgym.drawing.figures import picture, pixels
from mecgym.drawing.lettering import amount
from mecgym.problems import get_problem

NAME = r"$\nonsense$ & co"
PLACEMENT = {
    "stations": {"storage": [10, 8], "cpu": [4, 0], "uplink": [4, 4], "downlink": [4, 4], "name": [NAME, ""]},
    "services": {"storage": [2, 6], "cpu": [1, 1], "uplink": [1, 1], "downlink": [1, 1], "weight": [1, 1]},
    "users": {"service": [0, 0, 1, 1], "coverage": [[0], [0, 1], [0], []]},
}
NO_LINKS = {"source": [], "target": [], "bandwidth": []}
LONELY = {
    "placement": PLACEMENT | {"users": {"service": [0], "coverage": [[]]}},
    "profit": {
        "stations": {key: [0] for key in ("storage", "cpu", "bandwidth", "storage_price", "cpu_price")}
        | {"name": [NAME]},
        "cloud": {"storage_price": 0, "cpu_price": 0},
        "links": NO_LINKS | {"propagation": [], "price": []},
        "services": {key: [1] for key in ("storage", "cycles", "data", "max_delay", "revenue")},
        "demand": [[0]],
        "delay_split": 0.5,
    },
    "qoe": {
        "servers": {"cpu": [1], "storage": [0], "backhaul": [0], "bandwidth": [1], "neighbors": [[]], "name": [NAME]},
        "services": {"storage": [1]},
        "task_types": {"service": [0], "bits": [1], "cycles_per_bit": [1], "energy_weight": [1]},
        "users": {"server": [0], "cpu": [1], "max_power": [1], "energy_coefficient": [1], "channel_gain": [1]},
        "demand": {"user": [], "task_type": [], "rate": []},
        "quotas": {"server": [], "service": [], "share": []},
        "max_service_cpu": 1,
        "noise_density": 1,
    },
    "calendaring": {
        "slot_length": 1,
        "nodes": {key: [0] for key in ("cpu", "storage", "cpu_price", "storage_price")} | {"name": [NAME]},
        "links": NO_LINKS | {"price": []},
        "requests": {key: [1] for key in ("earliest", "duration", "rate", "density", "storage", "revenue")}
        | {"source": [0], "deadline": [50_000]},
    },
    "online-placement": {
        "stations": PLACEMENT["stations"],
        "services": PLACEMENT["services"],
        "requests": {"service": [0], "coverage": [[]], "arrival": [0], "duration": [1]},
        "fetch_price": 0,
        "handover_price": 0,
    },
    "slicing": {
        "nodes": {"cost": [1], "name": [NAME]},
        "links": NO_LINKS,
        "ingress": {"node": [0], "capacity": [12]},
        "rate": [[10]],
        "max_latency": [2],
        "levels": [14],
        "budget": 20,
        "weight": 0.1,
    },
    "online-offloading": {
        "slot_seconds": 1,
        "drop_penalty": 0,
        "energy_weight": 0,
        "servers": {"ghz": [1], "name": [NAME]},
        "devices": {"ghz": [1], "cpu_watts": [0], "radio_watts": [0]},
        "tasks": {"slot": [0], "device": [0], "megabits": [1], "gigacycles": [1], "deadline": [1], "uplink": [[0]]},
    },
}


def drawn(name, instance, plan=None):
    problem = get_problem(name)
    instance = problem.instance.from_json(instance)
    return picture(problem, instance, problem.idle_plan(instance) if plan is None else problem.plan.from_json(plan))


def texts(figure):
    return [figure.get_suptitle(), *(text.get_text() for text in figure.axes[0].texts)]


def widths(figure):
    """By colour, those of the picture's bars."""
    found = {}
    for bars in figure.findobj(PolyCollection):
        paths = bars.get_paths()
        for path, colour in zip(paths, np.broadcast_to(bars.get_facecolor(), (len(paths), 4)), strict=True):
            found.setdefault(to_hex(colour), []).append(np.ptp(path.vertices[:, 0]))
    return found


def test_the_least_instance_is_drawn_with_its_names_as_written(problem):
    figure = drawn(problem, LONELY[problem])
    assert pixels(figure).std() > 0
    assert r"\$\nonsense\$ & co" in texts(figure)


def test_placement_shows_each_stored_service_by_its_size_and_use():
    figure = drawn("placement", PLACEMENT, {"placement": [[0], [1]], "routing": [0, 0, -1, -1]})
    assert texts(figure)[0] == "2 of 4 requests served at the edge"
    (twice_used,), (unused,) = widths(figure)[colours.BLUE], widths(figure)[colours.GREY]
    assert unused / twice_used == pytest.approx(6 / 2)
    assert colours.RED not in widths(figure)


def test_an_infeasible_plan_is_named_and_its_overdrawn_resource_is_red():
    figure = drawn("placement", PLACEMENT, {"placement": [[], [0]], "routing": [-1, 1, -1, -1]})
    assert "Infeasible as it stands: cpu (7) at station 1, by 1" in texts(figure)
    assert len(widths(figure)[colours.RED]) == 1


def test_slicing_states_its_objective_in_words():
    """The radio has 2 Gb/s to spare and the CPU 4, so the latency is 1/2 + 1/4."""
    piece = {"ingress": 0, "type": 0, "path": [0], "fraction": 1, "cpu": 14}
    figure = drawn("slicing", LONELY["slicing"], {"capacity": [14], "radio": [[12]], "pieces": [piece]})
    assert texts(figure)[0] == "Latency plus weighted cost: 2.150 (lower is better)"
    assert texts(figure)[1].startswith("0.750 ms of latency + 0.1 × a cost of 14")
    assert widths(figure)[colours.BLUE][0] / widths(figure)[colours.PALE][0] == pytest.approx(10 / 14)
    assert texts(drawn("slicing", LONELY["slicing"]))[0] == "0 of 1 flows of traffic routed"


def test_shares_get_the_colour_of_their_label():
    labels = {colour: label for label, colour in colours.SHARES.items()}
    shares = colours.share(np.array([0, 0, 1e-9, 1, 1.1, 4 + 1e-9, 4.1, 1]), np.array([0, 4, 4, 4, 4, 4, 4, 0]))
    expected = ["0%", "0%", "up to 25%", "up to 25%", "up to 50%", "up to 100%", "over 100%", "over 100%"]
    assert [labels[colour] for colour in colours.shades(shares)] == expected


def test_headline_numbers():
    numbers = (0.0, -0.0, 0.00123456, -5.08361, 100.0, 1542.96, 20000.4, 3e19)
    assert list(map(amount, numbers)) == ["0", "0", "0.00123", "-5.084", "100", "1,543", "20,000", "3e+19"]
