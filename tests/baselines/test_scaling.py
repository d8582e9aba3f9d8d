"""A change of unit changes no verdict and no result, and no bound is bent to meet a plan."""

import copy
import functools
import importlib

import numpy as np
import pytest
from support import solve

import mecgym
from mecgym.problems import get_problem
from mecgym_baselines.bounds import BoundError, checked_bound

STORAGE_PRICES, CPU_PRICES = (
    "stations.storage_price cloud.storage_price fetch_price",
    "stations.cpu_price cloud.cpu_price",
)
CYCLES = "servers.cpu users.cpu max_service_cpu plan.cpu"

# For each unit, by their exponent: the fields of the instance and of the plan that hold it, and the objective.
UNITS = {
    "placement": {
        "weight": {1: "services.weight objective"},
        "storage": {1: "stations.storage services.storage migration_budget"},
        **{name: {1: f"stations.{name} services.{name}"} for name in ("cpu", "uplink", "downlink")},
    },
    "profit": {
        "money": {1: f"services.revenue links.price {STORAGE_PRICES} {CPU_PRICES} objective"},
        "storage": {1: "stations.storage services.storage", -1: STORAGE_PRICES},
        "cycles": {1: "stations.cpu services.cycles plan.cpu.size", -1: CPU_PRICES},
        "data": {1: "services.data stations.bandwidth links.bandwidth", -1: "links.price"},
        "time": {
            1: f"services.max_delay links.propagation services.revenue links.price {CPU_PRICES}",
            -1: "demand stations.cpu stations.bandwidth links.bandwidth plan.cpu.size",
        },
    },
    "qoe": {
        "tasks": {1: "demand.rate servers.backhaul objective"},
        "storage": {1: "servers.storage services.storage"},
        "bits": {1: "task_types.bits servers.backhaul"},
        "cycles": {1: f"{CYCLES} task_types.cycles_per_bit", -3: "users.energy_coefficient"},
        "energy": {1: "users.max_power noise_density users.energy_coefficient plan.power"},
        "gain": {1: "users.channel_gain noise_density"},
        "time": {
            3: "users.energy_coefficient",
            1: "noise_density",
            -1: f"{CYCLES} servers.bandwidth servers.backhaul demand.rate objective",
        },
    },
    "calendaring": {
        "money": {1: "requests.revenue nodes.cpu_price nodes.storage_price links.price objective"},
        "storage": {1: "requests.storage nodes.storage", -1: "nodes.storage_price"},
        "time": {
            1: "slot_length nodes.cpu_price links.price",
            -1: "requests.rate nodes.cpu links.bandwidth plan.bookings.pieces.cpu plan.bookings.pieces.bandwidth",
        },
    },
    "online-placement": {"money": {1: "services.weight fetch_price handover_price objective"}},
    "slicing": {
        "money": {1: "nodes.cost", -1: "weight"},
        "time": {
            1: "max_latency nodes.cost weight objective",
            -1: "rate levels budget links.bandwidth ingress.capacity plan.capacity plan.radio plan.pieces.cpu",
        },
    },
}
EVERY_UNIT = [(problem, unit) for problem, units in UNITS.items() for unit in units]

# So small that each oracle proves its optimum at once.
TINY = {
    "placement": {"num_users": 30},
    "profit": {"seed": 1, "num_stations": 2, "num_services": 5, "storage": 8},
    "qoe": {"num_services": 4, "num_users": 2, "num_requested": 2, "num_subtypes": 1},
    "calendaring": {"num_nodes": 3, "num_edges": 2, "num_requests": 3, "storage": 10},
    "online-placement": {"length": 0.3},
    "slicing": {"num_nodes": 3, "num_edges": 2, "num_ingress": 1},
}


def multiply(value, path, factor):
    if value is None or not path:
        return value and (np.array(value) * factor).tolist()
    if isinstance(value, list):
        return [multiply(item, path, factor) for item in value]
    return value | {path[0]: multiply(value[path[0]], path[1:], factor)} if path[0] in value else value


def converted(instance, plan, fields, factor):
    """The instance, the plan and the plan's objective in another unit."""
    data = instance.to_json() | {"plan": plan.to_json(), "objective": mecgym.evaluate(instance, plan).objective}
    for exponent, paths in fields.items():
        for path in paths.split():
            data = multiply(copy.copy(data), path.split("."), factor**exponent)
    plan, objective = type(plan).from_json(data.pop("plan")), data.pop("objective")
    return type(instance).from_json(data), plan, objective


@functools.cache
def optimum(problem):
    instance = mecgym.generate(problem, "small", split="test", **TINY[problem])
    result, _ = solve(instance, "oracle", time_limit=600)
    assert result.status == "optimal"
    return instance, result.plan


@pytest.mark.parametrize("factor", [1e-9, 0.02, 70, 1e9])
@pytest.mark.parametrize(("problem", "unit"), EVERY_UNIT)
def test_the_oracle_proves_the_same_optimum_in_any_unit(problem, unit, factor):
    instance, plan, best = converted(*optimum(problem), UNITS[problem][unit], factor)
    known = mecgym.evaluate(instance, plan)
    assert (known.violations, known.objective) == ((), pytest.approx(best, rel=1e-9, abs=0))
    result, evaluation = solve(instance, "oracle", time_limit=600)
    assert result.status == "optimal"
    assert [evaluation.objective, result.bound] == pytest.approx([best, best], rel=2e-5, abs=0)
    for value in result.history.get("bound", ())[-1:]:
        assert value == pytest.approx(best, rel=2e-5, abs=0)


def test_tiny_weights_hide_no_request():
    instance = mecgym.generate("placement", "small", split="test")
    light = instance.replace(services=instance.services.replace(weight=1e-8 * instance.services.weight))
    assert solve(light, "oracle", time_limit=600)[1].metrics["served"] == 44


@pytest.mark.parametrize("factor", [1e-9, 1e9])
@pytest.mark.parametrize("problem", UNITS)
def test_the_papers_algorithms_do_not_depend_on_units_either(problem, factor):
    found, (instance, plan) = get_problem(problem), optimum(problem)
    other, ratio = instance, 1.0
    for fields in UNITS[problem].values():
        before = mecgym.evaluate(other, plan).objective
        other, plan, after = converted(other, plan, fields, factor)
        ratio *= after / before
    for name in found.planners.keys() - {"oracle", "nlp", "local-search"}:
        usual, scaled = (solve(one, name, time_limit=600)[1].objective for one in (instance, other))
        assert scaled == pytest.approx(ratio * usual, rel=2e-3, abs=0), name
    if "local-search" in found.planners:
        searched = solve(other, "local-search", start=plan, time_limit=0.05)[1].objective
        assert searched == pytest.approx(mecgym.evaluate(other, plan).objective, rel=2e-3, abs=0)


CAPACITIES = {
    "placement": "stations.storage stations.cpu stations.uplink stations.downlink",
    "profit": "stations.storage stations.cpu stations.bandwidth services.max_delay",
    "qoe": "servers.storage servers.cpu users.max_power max_service_cpu",
    "calendaring": "nodes.cpu nodes.storage links.bandwidth",
    "online-placement": "stations.storage stations.cpu",
    "slicing": "budget levels ingress.capacity max_latency",
}


@pytest.mark.parametrize(("problem", "unit"), EVERY_UNIT)
def test_a_plan_breaks_the_same_constraints_in_any_unit(problem, unit):
    def broken(instance, plan, _):
        return [(one.constraint, one.place) for one in mecgym.evaluate(instance, plan).violations]

    for capacity in CAPACITIES[problem].split():
        starved = converted(*optimum(problem), {1: capacity}, 1e-5)
        assert broken(*starved)
        for factor in (1e-9, 1e9):
            assert broken(*converted(*starved[:2], UNITS[problem][unit], factor)) == broken(*starved)


def test_a_bound_gives_way_to_rounding_only():
    assert (checked_bound(100, 100 + 1e-5), checked_bound(100, 100 - 1e-5, sign=-1)) == (100 + 1e-5, 100 - 1e-5)
    assert (checked_bound(100, 90), checked_bound(90, 100, sign=-1)) == (100, 90)
    for bound, objective, sign in ((100, 100.001, 1), (100, 99.999, -1), (np.nan, 1, 1), (np.inf, 1, -1)):
        with pytest.raises(BoundError, match="better than the bound"):
            checked_bound(bound, objective, sign)


@pytest.mark.parametrize("problem", TINY)
def test_an_oracle_with_an_unsound_bound_fails(problem, monkeypatch):
    instance, _ = optimum(problem)
    program = importlib.import_module("mecgym_baselines.linear").Program
    sound, certificate = program.solve, program.certificate

    def unsound(*arguments, **options):
        solution = sound(*arguments, **options)
        return type(solution)(**vars(solution) | {"bound": solution.bound - 10 * abs(solution.bound)})

    def unsound_certificate(self):
        bound, reduced = certificate(self)
        return bound - 10 * abs(bound), reduced

    monkeypatch.setattr(program, "solve", unsound)
    monkeypatch.setattr(program, "certificate", unsound_certificate)
    with pytest.raises(BoundError):
        solve(instance, "oracle", time_limit=600)


@pytest.mark.parametrize("table", ["placement.stations", "profit.stations", "qoe.servers", "calendaring.nodes"])
def test_the_bound_covers_a_plan_that_fits_only_by_the_tolerance(table):
    problem, name = table.split(".")
    instance, plan = optimum(problem)
    known = mecgym.evaluate(instance, plan)
    used = known.details["storage"].reshape(len(getattr(instance, name)), -1).max(axis=1)
    snug = instance.replace(**{name: getattr(instance, name).replace(storage=used * (1 - 9e-7))})
    if problem == "qoe":  # its planners keep a wider margin for the replicas that a quota needs
        snug = snug.replace(quotas={"server": [], "service": [], "share": []})
    assert mecgym.evaluate(snug, plan).feasible
    assert solve(snug, "oracle", time_limit=600)[0].bound >= known.objective * (1 - 1e-6)
