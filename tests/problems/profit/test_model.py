import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import case

import mecgym
from mecgym.problems.profit import Instance, Plan, evaluate, idle_plan
from mecgym.schema.errors import FieldError

INSTANCE = Instance(
    stations={
        "storage": [10, 10],
        "cpu": [5, 5],
        "bandwidth": [50, 50],
        "storage_price": [0.1, 0.2],
        "cpu_price": [2, 3],
        "name": ["Carlton", "Fitzroy"],
    },
    cloud={"storage_price": 0.01, "cpu_price": 0.5},
    links={"source": [1, 0], "target": [0, -1], "bandwidth": [24, 50], "propagation": [0, 0.1], "price": [0.25, 0.5]},
    services={"storage": [4, 8], "cycles": [0.1, 0.2], "data": [2, 5], "max_delay": [0.5, 0.5], "revenue": [6, 15]},
    demand=[[3, 4], [2, 1]],
    delay_split=0.5,
)
# Station 0 serves service 0 for both stations, and the cloud half of station 0's service 1.
FLOWS = [(0, 0, 0, 1.0), (0, 1, 0, 1.0), (1, 0, -1, 0.5)]
CPU = [(0, 0, 1.0), (-1, 1, 1.2)]


def plan(flows=FLOWS, cpu=CPU, placement=((0,), ())):
    return Plan(
        placement=placement,
        flows=[dict(zip(("service", "station", "server", "fraction"), row, strict=True)) for row in flows],
        cpu=[dict(zip(("server", "service", "size"), row, strict=True)) for row in cpu],
    )


def test_a_plan_worked_by_hand():
    evaluation = evaluate(INSTANCE, plan())
    assert evaluation.violations == ()
    delays = [1 / (10 - 5), 1 / (10 - 5) + 2 / (24 - 4), 1 / (6 - 2) + 0.1 + 5 / (50 - 10)]
    assert evaluation.details["delay"] == pytest.approx(delays)
    assert evaluation.metrics == pytest.approx(
        {
            "profit": 60 - 0.52 - 2.6 - 6,
            "revenue": 5 * 6 + 2 * 15,
            "storage_cost": 4 * 0.1 + 12 * 0.01,
            "cpu_cost": 2 + 0.6,
            "traffic_cost": 4 * 0.25 + 10 * 0.5,
            "fetch_cost": 0,
            "admission_rate": 0.7,
            "cache_hit_ratio": 0.5,
            "cloud_load": 2,
            "mean_delay": np.average(delays, weights=[3, 2, 2]),
            "worst_delay": 0.475,
        }
    )


def test_doing_nothing_still_pays_for_the_clouds_storage():
    assert evaluate(INSTANCE, idle_plan(INSTANCE)).objective == pytest.approx(-0.12)


@pytest.mark.parametrize(
    ("fairness", "utility"),
    [(0.5, lambda load: 2 * (math.sqrt(1 + load) - 1)), (1, math.log1p), (2, lambda load: load / (1 + load))],
)
def test_fair_revenue_is_concave_in_each_replicas_load(fairness, utility):
    revenue = evaluate(INSTANCE.replace(fairness=fairness), plan()).metrics["revenue"]
    assert revenue == pytest.approx(6 * utility(5) + 15 * utility(2))


@pytest.mark.parametrize(("fairness", "utility"), [(0, float), (1, math.log1p)])
def test_revenue_is_weighted_by_the_station_at_which_requests_arrive(fairness, utility):
    plain = INSTANCE.replace(fairness=fairness)
    weighted = Instance.from_json(plain.to_json() | {"revenue_factor": [[2, 0.25], [0.5, 9]]})
    before, after = (dict(evaluate(one, plan()).metrics) for one in (plain, weighted))
    revenue = 6 * utility(2 * 3 + 0.5 * 2) + 15 * utility(0.25 * 2)
    assert after == pytest.approx(before | {"revenue": revenue, "profit": revenue - 0.52 - 2.6 - 6})


@pytest.mark.parametrize("factors", [[1, 1], [[1, 1]], [[1], [1]], [[1, 1], [1, -1]], [[1, 1], [1, math.nan]], 2])
def test_bad_revenue_factors_are_named(factors):
    with pytest.raises(FieldError, match="revenue_factor"):
        INSTANCE.replace(revenue_factor=factors)


@pytest.mark.parametrize(("previous", "cost"), [(None, 0), ([[0], []], 0), ([[1], [0]], 4 * 0.3)])
def test_only_new_replicas_are_fetched(previous, cost):
    evaluation = evaluate(INSTANCE.replace(previous_placement=previous, fetch_price=0.3), plan())
    assert evaluation.objective == pytest.approx(50.88 - cost)


@pytest.mark.parametrize(
    ("changes", "constraint", "place", "amount"),
    [
        ({"placement": [[0, 1], []]}, "storage (1)", "station 0 (Carlton)", 2),
        ({"flows": [*FLOWS, (0, 0, 0, 0.25)]}, "admission (2)", "station 0 (Carlton), service 0", 0.25),
        ({"flows": FLOWS[:1], "placement": [[], []]}, "placement (4)", "service 0 from station 0", 1),
        ({"flows": [(1, 1, -1, 0.5)]}, "link (4)", "from station 1 (Fitzroy) to the cloud", 0.5),
        ({"cpu": [*CPU, (0, 1, 4.5)]}, "cpu (5)", "station 0", 0.5),
        ({"cpu": [CPU[0], (-1, 1, 0.8)]}, "delay (6)", "service 1 from station 0 (Carlton) to the cloud", 0.225),
        ({"cpu": [CPU[0]]}, "stable server (7)", "the cloud, service 1", 2),
        ({"cpu": [(0, 0, 0.5), CPU[1]]}, "stable server (7)", "station 0 (Carlton), service 0", 0),
    ],
)
def test_each_violation_has_its_place_and_amount(changes, constraint, place, amount):
    (violation,) = evaluate(INSTANCE, plan(**changes)).violations
    assert (violation.constraint, violation.amount) == (constraint, pytest.approx(amount))
    assert place in violation.place


def test_overloaded_stations_and_links():
    narrow = INSTANCE.replace(
        stations=INSTANCE.stations.replace(bandwidth=[15, 50]), links=INSTANCE.links.replace(bandwidth=[3, 50])
    )
    found = {violation.constraint: violation.amount for violation in evaluate(narrow, plan()).violations}
    assert found == {"bandwidth (3)": 1, "stable link (8)": 1}


def test_an_unused_flow_has_no_delay_limit_and_repeated_rows_add_up():
    flows = [*FLOWS[:2], (1, 0, -1, 0.25), (1, 0, -1, 0.25), (1, 1, 1, 0.0)]
    evaluation = evaluate(INSTANCE, plan(flows, [(0, 0, 0.5), (0, 0, 0.5), CPU[1]]))
    assert (evaluation.violations, evaluation.objective) == ((), pytest.approx(50.88))


INDEX, SERVER, AMOUNT = st.integers(0, 1), st.integers(-1, 1), st.floats(0, 1e308) | st.floats(0, 2)


@given(st.lists(st.tuples(INDEX, INDEX, SERVER, AMOUNT)), st.lists(st.tuples(SERVER, INDEX, AMOUNT)))
def test_any_plan_gets_a_verdict(flows, cpu):
    evaluation = evaluate(INSTANCE, plan(flows, cpu))
    assert not evaluation.feasible or evaluation.metrics["worst_delay"] <= 0.5 + 1e-6


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: plan([(0, 0, 0, -0.1)]), "must not be negative"),
        (lambda: evaluate(INSTANCE, plan([(2, 0, 0, 1)])), "out of range"),
        (lambda: INSTANCE.replace(demand=[[1, 2]]), "each of the 2 stations"),
        (lambda: INSTANCE.links.replace(target=[1, -1]), "must differ from the source"),
        (lambda: INSTANCE.links.replace(source=[0, 0], target=[-1, -1]), "repeats an earlier link"),
        (lambda: INSTANCE.services.replace(cycles=[0, 1]), "must be above 0"),
    ],
)
def test_bad_fields_are_named(make, message):
    with pytest.raises(FieldError, match=message):
        make()


def departures(arrivals, work):
    """A first-come, first-served queue, event by event."""
    free, done = 0.0, []
    for arrival, duration in zip(arrivals.tolist(), work.tolist(), strict=True):
        free = max(free, arrival) + duration
        done.append(free)
    return np.array(done)


def test_a_simulation_of_the_queues_confirms_the_delays():
    """Poisson requests with exponential sizes cross their link, and share their replica with the local ones."""
    rng, count = np.random.default_rng(0), 60_000
    local, neighbour, far = (rng.exponential(1 / rate, count * rate).cumsum() for rate in (3, 2, 2))
    reached = departures(neighbour, rng.exponential(2, len(neighbour)) / 24)
    merged = np.r_[local, reached]
    order = merged.argsort()
    served = np.empty(len(merged))
    served[order] = departures(merged[order], rng.exponential(0.1, len(merged)) / 1.0)
    in_cloud = departures(far, rng.exponential(5, len(far)) / 50) + 0.1
    from_cloud = departures(in_cloud, rng.exponential(0.2, len(far)) / 1.2)
    simulated = [
        (served[: len(local)] - local).mean(),
        (served[len(local) :] - neighbour).mean(),
        (from_cloud - far).mean(),
    ]
    assert evaluate(INSTANCE, plan()).details["delay"] == pytest.approx(simulated, rel=0.02)


@pytest.mark.parametrize("name", ["profit-small", "profit-congested", "profit-paper"])
def test_reference_cases(name):
    instance, reference, values = case(name)
    evaluation = mecgym.evaluate(instance, reference)
    assert (evaluation.violations, evaluation.objective) == ((), pytest.approx(values["best_known"], abs=1e-5))


@pytest.mark.parametrize("cpu", [0, 1e-9])
def test_the_tolerance_serves_no_request(cpu):
    """These requests need only 8e-7 GHz. A solver's noise at a station without CPU still passes."""
    stations, services = INSTANCE.stations.replace(cpu=[cpu, 5]), INSTANCE.services.replace(cycles=[1e-7, 0.2])
    instance = INSTANCE.replace(stations=stations, services=services)
    (violation,) = evaluate(instance, plan(FLOWS[:1], [(0, 0, 8e-7)])).violations
    assert violation.constraint == "cpu (5)"
    assert evaluate(instance, plan([], [(0, 0, 1e-14)])).feasible
