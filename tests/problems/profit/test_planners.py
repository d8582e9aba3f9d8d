import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize
from support import any_legal, case, finish, followed, make, solve

import mecgym
from mecgym.problems.profit import Instance, evaluate
from mecgym_baselines.clock import Clock
from mecgym_baselines.profit.annealing import anneal
from mecgym_baselines.profit.parts.options import Options
from mecgym_baselines.profit.parts.prices import Prices
from mecgym_baselines.profit.parts.repair import exact_plan, storable

PAPERS = ["gbd", "non-cooperative", "alternating", "cspr", "spr3"]


def tiny(seed, stations=3, services=4):
    """Every kind of limit binds for some seeds."""
    rng = np.random.default_rng(seed)
    ends = [(e, n) for e in range(stations) for n in range(-1, stations) if e != n and rng.random() < 0.75]
    source, target = np.array(ends, dtype=int).reshape(-1, 2).T
    data = rng.uniform(1, 6, services)
    instance = Instance(
        stations={
            "storage": rng.uniform(4, 16, stations),
            "cpu": rng.uniform(0.5, 2.5, stations),
            "bandwidth": rng.uniform(10, 40, stations),
            "storage_price": rng.uniform(0, 0.1, stations),
            "cpu_price": rng.uniform(1, 3, stations),
        },
        cloud={"storage_price": 0.01, "cpu_price": 1},
        links={
            "source": source,
            "target": target,
            "bandwidth": rng.uniform(15, 50, len(ends)),
            "propagation": np.where(target < 0, 0.05, 0.001),
            "price": rng.uniform(0.1, 0.6, len(ends)),
        },
        services={
            "storage": rng.uniform(1, 6, services),
            "cycles": rng.uniform(0.02, 0.25, services),
            "data": data,
            "max_delay": rng.uniform(0.3, 0.6, services),
            "revenue": data * rng.uniform(2, 4, services),
        },
        demand=rng.uniform(0.2, 3, (stations, services)),
        delay_split=rng.uniform(0.4, 0.7),
    )
    return instance.replace(previous_placement=[[0]] * stations, fetch_price=0.4) if seed % 3 == 0 else instance


def regional(instance, seed):
    """With a revenue factor for each demand, of which some are 0."""
    factors = np.random.default_rng(seed).uniform(-0.3, 3, instance.demand.shape)
    return instance.replace(revenue_factor=factors.clip(min=0))


def all_flows(instance):
    """(service, station, server, link or None)"""
    routes = [(e, e, None) for e in range(len(instance.stations))]
    routes += zip(instance.links.source.tolist(), instance.links.target.tolist(), itertools.count())
    return [(s, *route) for s in range(len(instance.services)) for route in routes]


def direct_milp(instance, local_only=False):
    """(21) row by row, as the paper writes it. Concave revenue is cut into short straight pieces."""
    stations, links, services, alpha = instance.stations, instance.links, instance.services, instance.delay_split
    flows = [flow for flow in all_flows(instance) if flow[3] is None or not local_only]
    replicas = list(itertools.product(range(-1, len(stations)), range(len(services))))
    names = [(kind, key) for kinds, keys in (("yz", flows), ("xur", replicas)) for kind in kinds for key in keys]
    unit = dict(zip(names, np.eye(len(names)), strict=True))
    zero, rows = np.zeros(len(names)), []
    factor = np.ones(instance.demand.shape) if instance.revenue_factor is None else instance.revenue_factor
    weighted = factor * instance.demand

    def rate(keep, weight=None):
        kept = [f for f in flows if keep(*f)]
        return sum(
            (unit["y", f] * instance.demand[f[1], f[0]] * (1 if weight is None else weight[f[0]]) for f in kept), zero
        )

    traffic = [rate(lambda s, e, n, k, link=link: k == link, services.data) for link in range(len(links))]
    load = {key: rate(lambda s, e, n, k, key=key: (n, s) == key) for key in replicas}
    profit = zero - sum(price * row for price, row in zip(links.price, traffic, strict=True))
    for n, s in replicas:
        profit += services.revenue[s] * unit["r", (n, s)]
        profit -= unit["u", (n, s)] * (instance.cloud.cpu_price if n < 0 else stations.cpu_price[n])
        if n >= 0:
            new = instance.previous_placement is not None and s not in instance.previous_placement[n]
            profit -= unit["x", (n, s)] * services.storage[s] * (stations.storage_price[n] + new * instance.fetch_price)
        counted = sum((unit["y", f] * weighted[f[1], s] for f in flows if (f[2], f[0]) == (n, s)), zero)
        for at in np.linspace(0, weighted[:, s].sum(), 150) if instance.fairness else [0.0]:
            assert instance.fairness in (0, 1)
            rows.append((unit["r", (n, s)] - counted / (1 + at), np.log1p(at) - at / (1 + at)))
    for e in range(len(stations)):
        rows.append((sum(unit["x", (e, s)] * size for s, size in enumerate(services.storage)), stations.storage[e]))
        rows.append((sum(unit["u", (e, s)] for s in range(len(services))), stations.cpu[e]))
        rows.append((rate(lambda s, at, n, k, e=e: at == e, services.data), stations.bandwidth[e]))
        rows += [(sum(unit["y", f] for f in flows if f[:2] == (s, e)), 1) for s in range(len(services))]
    for flow in flows:
        s, e, n, link = flow
        z, limit = unit["z", flow], services.max_delay[s]
        rows += [(unit["y", flow] - z, 0), (z - unit["x", (n, s)], 0)]
        rows.append(
            (z - limit * (1 if n == e else 1 - alpha) * (unit["u", (n, s)] / services.cycles[s] - load[n, s]), 0)
        )
        if link is not None:
            time = max(alpha * limit - links.propagation[link], 0)
            rows.append((services.data[s] * z + time * traffic[link], time * links.bandwidth[link]))
    found = optimize.milp(
        -profit,
        constraints=optimize.LinearConstraint(np.array([row for row, _ in rows]), ub=[limit for _, limit in rows]),
        integrality=[kind in "xz" for kind, _ in names],
        bounds=optimize.Bounds(0, [1 if kind in "xyz" else np.inf for kind, _ in names]),
        options={"mip_rel_gap": 0},
    )
    return -found.fun - instance.cloud.storage_price * services.storage.sum()


def test_gbd_equals_a_direct_milp():
    needed_feasibility_cuts = 0
    for seed in range(16):
        instance = tiny(seed, 2, 4)
        result, evaluation = solve(instance, "gbd", tolerance=0, time_limit=60)
        optimum, upper, lower = direct_milp(instance), result.history["upper"], result.history["lower"]
        assert evaluation.objective == pytest.approx(optimum, rel=1e-5)
        assert upper[-1] == pytest.approx(optimum, rel=1e-5)
        assert min(upper) >= optimum * (1 - 1e-6)
        assert (upper, lower) == (pytest.approx(sorted(upper, reverse=True)), sorted(lower))
        assert (result.bound, result.iterations) == (None, len(upper))
        needed_feasibility_cuts += sum(result.history["feasibility_cuts"]) > 0
    assert needed_feasibility_cuts >= 3


@pytest.mark.parametrize("seed", range(3))
def test_gbd_solves_concave_revenue(seed):
    instance = tiny(seed, 2, 3).replace(fairness=1)
    result, evaluation = solve(instance, "gbd", tolerance=1e-5, time_limit=60)
    assert evaluation.objective == pytest.approx(direct_milp(instance), rel=3e-4)
    assert result.history["upper"][-1] == pytest.approx(evaluation.objective, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_non_cooperative_is_the_best_local_plan(seed):
    result, evaluation = solve(tiny(seed), "non-cooperative")
    assert (result.plan.flows.server == result.plan.flows.station).all()
    assert evaluation.objective == pytest.approx(direct_milp(tiny(seed), local_only=True), rel=2e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("fairness", [0, 1])
def test_the_heuristics_stay_below_the_restricted_optimum(seed, fairness):
    instance = tiny(seed, 3, 3).replace(fairness=fairness)
    optimum = direct_milp(instance)
    for name in PAPERS[1:]:
        result, evaluation = solve(instance, name)
        assert 0 < evaluation.objective <= optimum + 1e-5
        assert result.history.get("relaxation", [optimum])[0] >= optimum * (1 - 3e-4)


def grid_search(instance, steps=11):
    """The best of (14) over a grid of fractions, with the least CPU for each. For one station with a cloud link."""
    stations, links, services = instance.stations, instance.links, instance.services
    grid = np.array(list(itertools.product(np.linspace(0, 1, steps), repeat=2 * len(services))))
    here, far = np.split(grid * np.tile(instance.demand[0], 2), 2, axis=1)
    idle = np.maximum(links.bandwidth[0] - far @ services.data, 1e-9)[:, None]
    time = services.max_delay - links.propagation[0] - services.data / idle
    cpu = (here + (here > 0) / services.max_delay) @ services.cycles
    cloud_cpu = (far + (far > 0) / np.maximum(time, 1e-12)) @ services.cycles
    storage = (here > 0) @ services.storage
    feasible = (here + far <= instance.demand[0] + 1e-9).all(axis=1) & (
        (here + far) @ services.data <= stations.bandwidth[0]
    )
    feasible &= (cpu <= stations.cpu[0]) & (storage <= stations.storage[0])
    profit = (here + far) @ services.revenue - far @ services.data * links.price[0] - cpu * stations.cpu_price[0]
    profit -= cloud_cpu * instance.cloud.cpu_price + storage * stations.storage_price[0]
    return profit[feasible].max() - instance.cloud.storage_price * services.storage.sum()


@pytest.mark.parametrize("seed", [1, 2, 4, 5, 7, 8])
def test_the_oracle_solves_the_original_problem(seed):
    instance = tiny(seed, 1, 2)
    links = {"source": [0], "target": [-1], "bandwidth": [22], "propagation": [0.05], "price": [0.2]}
    instance = instance.replace(links=links, stations=instance.stations.replace(cpu=[0.5]), demand=2 * instance.demand)
    result, evaluation = solve(instance, "oracle", time_limit=60)
    best = grid_search(instance, 26)
    assert best - 1e-5 <= evaluation.objective <= 1.04 * best
    assert result.bound == pytest.approx(evaluation.objective, rel=1e-5)


@pytest.mark.parametrize(("seed", "fairness"), [(0, 0), (1, 0), (2, 0), (3, 0), (4, 1), (5, 0.5)])
def test_the_oracles_bounds_hold_whatever_the_split(seed, fairness):
    instance = tiny(seed, 2, 3).replace(fairness=fairness)
    result, evaluation = solve(instance, "oracle", time_limit=60)
    assert result.bound == pytest.approx(evaluation.objective, rel=1e-5)
    for alpha in (0, 0.2, 0.5, 0.8, 0.95, 1):
        assert solve(instance.replace(delay_split=alpha), "gbd")[1].objective <= result.bound + 1e-6
    prices = Prices(Options.of(instance))
    assert min(prices.improve() for _ in range(150)) >= evaluation.objective - 1e-6


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fairness", [0, 1])
def test_every_planner_follows_the_revenue_factors(seed, fairness):
    instance = regional(tiny(seed, 2, 3), seed).replace(fairness=fairness)
    optimum, (oracle, best) = direct_milp(instance), solve(instance, "oracle", time_limit=60)
    result, evaluation = solve(instance, "gbd", tolerance=1e-5)
    assert [evaluation.objective, result.history["upper"][-1]] == pytest.approx([optimum] * 2, rel=3e-4)
    local = direct_milp(instance, local_only=True)
    assert solve(instance, "non-cooperative")[1].objective == pytest.approx(local, rel=1e-3)
    assert all(0 < solve(instance, name)[1].objective <= optimum + 1e-5 for name in PAPERS[2:])
    assert evaluation.objective - 1e-5 <= oracle.bound == pytest.approx(best.objective, rel=1e-5)
    options = Options.of(instance)
    prices = Prices(options)
    assert min(prices.improve() for _ in range(150)) >= best.objective - 1e-6
    fraction = anneal(options, np.zeros(len(options)), Clock(None), np.random.default_rng(0), 100_000)
    assert evaluate(instance, exact_plan(options, fraction)).objective > 0.9 * best.objective


@pytest.mark.parametrize("seed", range(4))
def test_the_oracle_equals_brute_force_where_two_regions_share_a_server(seed):
    """Only station 0 has a CPU, and it cannot serve all of either demand. Its own requests cost less."""
    instance = tiny(1, 2, 1)
    factors = np.random.default_rng(seed).uniform(0.5, 3, 2)
    instance = instance.replace(
        stations=instance.stations.replace(storage=[9, 9], cpu=[0.6, 0], bandwidth=[99, 99], cpu_price=[1, 1]),
        links={"source": [1], "target": [0], "bandwidth": [60], "propagation": [0], "price": [0.2]},
        services={"storage": [1], "cycles": [0.1], "data": [2], "max_delay": [0.5], "revenue": [6]},
        demand=[[5], [5]],
        fairness=seed // 2,
        revenue_factor=factors[:, None],
    )
    own, sent = np.meshgrid(*[np.linspace(0, 5, 1001)] * 2)
    cpu = 0.1 * (own + sent + 1 / (0.5 - (sent > 0) * 2 / (60 - 2 * sent)))
    weighted = factors[0] * own + factors[1] * sent
    profit = 6 * (np.log1p(weighted) if instance.fairness else weighted) - cpu - 0.2 * 2 * sent
    best = profit[cpu <= 0.6 + 1e-9].max() - instance.stations.storage_price[0] - 0.01
    result, evaluation = solve(instance, "oracle", time_limit=60)
    assert best - 1e-5 <= result.bound
    assert [evaluation.objective, result.bound] == pytest.approx([best] * 2, rel=2e-3)
    assert followed(instance, result.plan) == pytest.approx(best, rel=0.01)


def test_annealing_comes_near_the_proven_optima():
    shares = []
    for seed, fairness in enumerate([0, 0, 0, 0, 1, 0.5]):
        instance = tiny(seed, 2, 3).replace(fairness=fairness)
        options, best = Options.of(instance), solve(instance, "oracle", time_limit=60)[0].bound
        fraction = anneal(options, np.zeros(len(options)), Clock(None), np.random.default_rng(0), 100_000)
        evaluation = mecgym.evaluate(instance, exact_plan(options, fraction))
        assert evaluation.violations == ()
        shares.append(evaluation.objective / best)
    assert min(shares) > 0.9
    assert np.median(shares) > 0.995


def test_the_oracle_proves_the_small_preset():
    result, evaluation = solve(mecgym.generate("profit", "small", 0), "oracle", time_limit=60)
    assert (result.status, result.bound) == ("optimal", pytest.approx(evaluation.objective, rel=1e-6))


def test_prices_nearly_meet_their_plan_where_links_are_wide():
    instance = mecgym.generate("profit", "paper", 0, num_stations=5, num_services=400, side=300)
    options = Options.of(instance)
    prices = Prices(options)
    bound = min(prices.improve() for _ in range(200))
    assert 0.99 * bound <= solve(instance, "cspr")[1].objective <= bound


def test_gbd_reaches_the_recorded_value():
    instance, _, values = case("profit-small")
    assert solve(instance, "gbd", time_limit=60)[1].objective == pytest.approx(values["best_known"], rel=1e-3)


@pytest.mark.parametrize("name", ["profit-small", "profit-congested"])
def test_following_a_reference_plan(name):
    instance, plan, values = case(name)
    assert followed(instance, plan) >= 0.99 * values["best_known"]


def odd_instances():
    base = tiny(1)
    links, services = base.links, base.services
    alone = (links.source != 0) & (links.target != 0)
    return {
        "no demand": base.replace(demand=0 * base.demand),
        "one demand": base.replace(demand=base.demand * (np.arange(12).reshape(3, 4) == 5)),
        "isolated": base.replace(links={name: np.array(column)[alone] for name, column in links.to_json().items()}),
        "no links": base.replace(links={name: [] for name in links.to_json()}),
        "cloud too far": base.replace(links=links.replace(propagation=np.where(links.target < 0, 0.7, 0.001))),
        "no capacity": base.replace(
            stations=base.stations.replace(storage=[0, 9, 9], cpu=[2, 0, 2], bandwidth=[9, 9, 0])
        ),
        "weightless": base.replace(services=services.replace(data=[0, 1, 0, 2], storage=[0, 0, 3, 3])),
        "worthless": base.replace(services=services.replace(revenue=[0, 0, 0, 9])),
        "unpaid region": base.replace(revenue_factor=[[0] * 4, [1] * 4, [0, 2, 0, 50]]),
        "free cloud": base.replace(cloud={"storage_price": 0, "cpu_price": 0}),
    }


@pytest.mark.parametrize("name", odd_instances())
def test_odd_instances(name):
    instance = odd_instances()[name]
    oracle = solve(instance, "oracle", time_limit=2)[0]
    assert solve(instance, "local-search", time_limit=0.03)[1].objective <= oracle.bound + 1e-6
    for policy in [*PAPERS, "first-fit", "random"]:
        result, evaluation = solve(instance, policy)
        assert evaluation.objective <= oracle.bound + 1e-5
        assert name != "cloud too far" or evaluation.metrics["cloud_load"] == 0
        assert policy != "gbd" or evaluation.objective == pytest.approx(direct_milp(instance), rel=1e-3, abs=1e-6)
        flows = result.plan.flows
        assert name != "isolated" or ((flows.station == 0) == (flows.server == 0)).all()
    env = make("profit", instance=instance)
    observation, _ = env.reset(seed=0)
    assert observation in env.observation_space
    assert sum(finish(env, any_legal(0))) == pytest.approx(evaluate(instance, env.unwrapped.plan()).objective)


@pytest.mark.parametrize("name", ["oracle", *PAPERS])
def test_without_time_there_is_still_a_feasible_plan(name):
    solve(mecgym.generate("profit", "default", 0), name, time_limit=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_wherever_time_runs_out_the_oracle_has_a_plan_and_a_valid_bound(seed, monkeypatch):
    links = {"source": [0, 1], "target": [-1, -1], "bandwidth": [50, 50], "propagation": [0.05] * 2, "price": [0.2] * 2}
    instance = tiny(seed, 2, 3).replace(links=links)
    best = solve(instance, "oracle", time_limit=60)[1].objective
    monkeypatch.setattr("mecgym_baselines.clock.time", SimpleNamespace(perf_counter=itertools.count().__next__))
    by_rule, bounds = solve(instance, "rule")[1].objective, []
    for looks in range(1, 16):  # each look at the clock takes a second
        result, evaluation = solve(instance, "oracle", time_limit=looks)
        assert 0 < by_rule <= evaluation.objective <= best + 1e-5 <= result.bound + 2e-5
        bounds.append(result.bound)
    assert bounds[0] > bounds[-1]


@pytest.mark.parametrize("seed", range(3))
def test_replicas_are_stored_in_their_order_wherever_they_still_fit(seed):
    options, rng = Options.split(mecgym.generate("profit", "default", seed, cpu=8)), np.random.default_rng(seed)
    (server, service), wanted = options.hosts, rng.random(len(options)) < 0.7
    priority, kept = rng.integers(20, size=len(server)), set()
    left = np.stack([options.resources.storage, options.resources.cpu], axis=1)
    for replica in np.argsort(-priority, kind="stable"):
        if len(idle := options.idle_cpu[wanted & (options.replica == replica)]):
            need = [options.instance.services.storage[service[replica]], idle.max()]
            if (need <= left[server[replica]]).all():
                left[server[replica]] -= need
                kept.add(replica)
    stored = storable(options, wanted, priority)
    assert set(options.replica[stored]) == kept < set(options.replica[wanted])
