"""The planners, against exhaustive search and a general NLP solver."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from problems.qoe.samples import instance_of
from scipy.optimize import minimize
from support import case, solve

import mecgym
from mecgym.policies import make_policy
from mecgym.reproduce.runner import paper_of
from mecgym_baselines.clock import Clock
from mecgym_baselines.qoe import distributed
from mecgym_baselines.qoe.parts.routes import Routes
from mecgym_baselines.qoe.relaxation import Relaxation
from mecgym_baselines.qoe.resources import allocate_cpu, allocate_radio

PLANNERS = ["oracle", "two-stage", "distributed", "cost-aware", "most-caching", "random-caching", "nlp"]
PLANNERS += ["two-stage-aware"]


def best_resources(instance, targets):
    """The gain of sending each demand row wholly to its target (or -1), with resources from SciPy's SLSQP."""
    users, types, demand, servers = instance.users, instance.task_types, instance.demand, instance.servers
    rows = np.flatnonzero(targets >= 0)
    user, kind, rate = demand.user[rows], demand.task_type[rows], demand.rate[rows]
    senders, sender = np.unique(user, return_inverse=True)
    replicas, replica = np.unique(np.c_[targets[rows], types.service[kind]], axis=0, return_inverse=True)
    bits, cycles, weight = types.bits[kind], types.bits[kind] * types.cycles_per_bit[kind], types.energy_weight[kind]

    def loss(logs):
        share, power, speed = np.split(np.exp(logs), [len(senders), 2 * len(senders)])
        band, watts = share[sender] * servers.bandwidth[users.server[user]], power[sender] * users.max_power[user]
        upload = bits / (band * np.log2(1 + users.channel_gain[user] * watts / (band * instance.noise_density)))
        delay = (upload + cycles / (speed[replica] * instance.max_service_cpu)) * users.cpu[user] / cycles
        energy = watts * upload / (users.energy_coefficient[user] * cycles * users.cpu[user] ** 2)
        return rate @ (weight * energy + (1 - weight) * delay) / rate.sum()

    def slack(logs):
        share, _, speed = np.split(np.exp(logs), [len(senders), 2 * len(senders)])
        cpu = np.bincount(replicas[:, 0], speed, len(servers)) * instance.max_service_cpu / servers.cpu
        return 1 - np.r_[np.bincount(users.server[senders], share, len(servers)), cpu]

    start = np.full(2 * len(senders) + len(replicas), -2.0)
    found = minimize(
        lambda logs: np.log(loss(logs)),
        start,
        method="SLSQP",
        bounds=[(-12, 0)] * len(start),
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert slack(found.x).min() > -1e-7
    return rate.sum() * (1 - loss(found.x))


def exhaustive(instance):
    """Without backhaul limits and quotas, some best plan offloads each row wholly or not at all."""
    service, size = instance.task_types.service[instance.demand.task_type], instance.services.storage
    best = 0.0
    for targets in map(np.array, itertools.product((-1, 0, 1), repeat=len(service))):
        used = [size[np.unique(service[targets == server])].sum() for server in (0, 1)]
        if (used <= instance.servers.storage).all() and instance.demand.rate[targets >= 0].sum() > best:
            best = max(best, best_resources(instance, targets))
    return best


def tiny(seed, **parameters):
    settings = {"num_services": 4, "num_requested": 2, "num_subtypes": 1, "num_users": 3, "num_quotas": 0}
    return mecgym.generate("qoe", "small", seed, backhaul=1e4, cpu=(5, 15), bandwidth=3, **settings | parameters)


def with_mixed_weights(instance, seed):
    weights = np.random.default_rng(seed).random(len(instance.task_types))
    return instance.replace(task_types=instance.task_types.replace(energy_weight=weights))


@pytest.mark.parametrize("coefficient", [0.18e-12, 1e-27])
@pytest.mark.parametrize("seed", range(4))
def test_the_oracle_agrees_with_exhaustive_search(seed, coefficient):
    instance = tiny(seed, energy_coefficient=coefficient)
    result, evaluation = solve(instance, "oracle", time_limit=60)
    best = exhaustive(instance)
    assert result.status == "optimal"
    assert evaluation.objective == pytest.approx(best, rel=2e-5)
    assert best * (1 - 1e-7) <= result.bound <= best * (1 + 2e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_holds_where_a_users_tasks_weigh_energy_differently(seed):
    instance = with_mixed_weights(tiny(seed, energy_coefficient=1e-27, num_users=2), seed)
    result, _ = solve(instance, "oracle", time_limit=60)
    assert result.bound >= exhaustive(instance) * (1 - 1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_no_cut_removes_a_feasible_plan(seed):
    """Fractional plans too: with the probabilities fixed, the relaxation must still reach their gain."""
    instance = with_mixed_weights(mecgym.generate("qoe", "small", seed, energy_coefficient=1e-26, storage=99), seed)
    instance = instance.replace(quotas={"server": [], "service": [], "share": []})
    routes, rng = Routes(instance), np.random.default_rng(seed)
    relaxation = Relaxation(routes)
    for _ in range(5):
        relaxation.tighten(rng.random(len(routes)).round(1) / 2)
        relaxation.split(relaxation.program.solve().values)
    for _ in range(5):
        probability = rng.random(len(routes)) * np.where(routes.forwarded, 0.002, 0.9)
        gain = routes.gains(allocate_cpu(routes, probability), *allocate_radio(routes, probability)) @ probability
        relaxation.program.set_bounds(relaxation.probability, probability, probability)
        assert relaxation.program.solve().objective >= gain - 1e-6 * abs(gain)


def test_the_oracle_by_hand():
    # Service 0 runs at home and two tasks a second of service 1 next door, all at 4 GHz and the best power.
    power = np.linspace(0.01, 2, 100_000)
    gain = (0.875 - (1 + power) / (4 * np.log2(1 + 3 * power))).max()
    result, evaluation = solve(instance_of(), "oracle")
    assert (result.status, evaluation.objective) == ("optimal", pytest.approx(12 * gain))


@pytest.mark.parametrize("coefficient", [0.18e-12, 1e-27])
@pytest.mark.parametrize("seed", range(3))
def test_the_radio_and_cpu_steps_agree_with_a_general_solver(seed, coefficient):
    instance = mecgym.generate("qoe", "small", seed, num_requesters=3, energy_coefficient=coefficient)
    instance = with_mixed_weights(instance, seed)
    routes = Routes(instance)
    local = 1.0 * ~routes.forwarded
    gain = routes.gains(allocate_cpu(routes, local), *allocate_radio(routes, local)) @ local
    assert gain == pytest.approx(best_resources(instance, instance.users.server[instance.demand.user]), rel=1e-5)


def test_power_control_matters_only_in_its_preset():
    for preset, least_loss, most_loss in (("default", 0, 1e-9), ("power", 0.1, np.inf)):
        instance = mecgym.generate("qoe", preset)
        result, evaluation = solve(instance, "two-stage")
        loud = mecgym.evaluate(instance, result.plan.replace(power=instance.users.max_power))
        assert least_loss <= 1 - loud.objective / evaluation.objective <= most_loss


@pytest.mark.parametrize("name", PLANNERS)
@pytest.mark.parametrize(
    "changes",
    [
        {"demand": {"user": [], "task_type": [], "rate": []}},
        {"demand": {"rate": [0, 4]}},
        {"servers": {"storage": [3, 5]}},
        {"servers": {"neighbors": [[], []]}},
        {"servers": {"storage": [0, 0]}, "quotas": {"share": [0]}},
        {"task_types": {"energy_weight": [1, 0]}},
        {"users": {"channel_gain": [1e-17]}},
    ],
)
def test_odd_instances_get_feasible_plans(name, changes):
    solve(instance_of(**changes), name)


@pytest.mark.parametrize("name", PLANNERS)
def test_a_quota_that_cannot_be_met_is_named(name):
    instance = instance_of(servers={"storage": [3, 5]}, quotas={"share": [0.8]})
    message = r"cannot meet the quota of 80% for service 1 at server 0 \(North\): storage and backhaul allow 50%"
    with pytest.raises(mecgym.InputError, match=message):
        solve(instance, name)


@pytest.mark.parametrize("name", ["oracle", "two-stage"])
def test_two_neighbours_can_share_a_quota(name):
    servers = {
        "cpu": [5e9] * 3,
        "storage": [3, 5, 5],
        "backhaul": [0, 2e6, 2e6],
        "bandwidth": [1e6] * 3,
        "neighbors": [[1, 2], [], []],
        "name": None,
    }
    result, _ = solve(instance_of(servers=servers, quotas={"share": [0.8]}), name)
    assert result.plan.placement.tolist() == [[0], [1], [1]]


def test_two_stage_caches_by_gain_per_gigabyte():
    # Service 0 gains 10 for 5 GB. Service 1 gains only 4, but for 1 GB, and leaves no room for the other.
    instance = instance_of(servers={"neighbors": [[], []]}, services={"storage": [5, 1]}, quotas={"share": [0]})
    assert solve(instance, "two-stage")[0].plan.placement.tolist() == [[1], []]
    assert solve(instance, "oracle")[0].plan.placement[0].tolist() == [0]


def test_algorithm_1_never_falls_within_a_stage():
    history = solve(mecgym.generate("qoe", "power"), "two-stage")[0].history
    assert (np.diff(history["gain"])[np.diff(history["stage"]) == 0] > -1e-3).all()


def test_most_caching_takes_the_smallest_that_no_neighbour_has():
    # Server 0 fills its 5 GB with 1 + 1.5 + 2. That leaves server 1 only the service of 4 GB, and room for that of 1.
    instance = instance_of(services={"storage": [4, 1, 2, 1.5]}, quotas={"share": [0]})
    of_all = "most-caching+requested_only=false"
    assert solve(instance, of_all)[0].plan.placement.tolist() == [[1, 2, 3], [0, 1]]
    assert solve(instance, of_all, diverse=False)[0].plan.placement.tolist() == [[1, 2, 3]] * 2


def test_most_caching_skips_the_services_that_nobody_requests():
    instance = instance_of(services={"storage": [4, 1, 2, 1.5]}, quotas={"share": [0]})
    assert solve(instance, "most-caching")[0].plan.placement.tolist() == [[0, 1]] * 2


def test_a_last_round_that_starves_a_quota_does_not_lose_the_plan(monkeypatch):
    instance = mecgym.generate("qoe", "small")
    _, after_one_round = solve(instance, "distributed", rounds=1)
    assemble = iter([distributed._assemble, lambda *_: None])
    monkeypatch.setattr(distributed, "_assemble", lambda *parts: next(assemble)(*parts))
    result, evaluation = solve(instance, "distributed", rounds=2)
    assert evaluation.objective == after_one_round.objective
    assert result.history["gain"][-1] == 0


def test_two_stage_beats_blind_caching_and_keeps_up_with_ipopt():
    names = ("two-stage", "nlp", "most-caching", "random-caching")
    instances = [mecgym.generate("qoe", "small", seed, "test") for seed in range(8)]
    gains = np.array([[solve(instance, name)[1].objective for name in names] for instance in instances])
    ours, ipopt, most, random = gains.mean(axis=0)
    assert ours > max(most, random)
    assert ours >= 0.97 * ipopt > max(most, random)


def test_prices_make_a_neighbour_cache_what_only_others_request():
    instance = instance_of(servers={"backhaul": [0, 1e9]}, quotas={"share": [0]})
    assert solve(instance, "distributed", rounds=1)[0].plan.placement[1].tolist() == []
    assert max(solve(instance, "distributed")[0].history["gain"]) == pytest.approx(14 * 0.625, rel=0.01)


def test_a_price_rises_while_the_copy_exceeds_the_real_cpu():
    instance = instance_of(quotas={"share": [0]})
    server = distributed.Server(distributed.own_part(instance, 0)[0], [1], 1, np.ones((2, 2)), np.zeros(2, bool))
    inbox = {1: distributed.Message(capacity=5e9, cpu=np.array([4e9, 0]), backhaul=2e6, price=np.zeros(2))}
    for _ in range(2):
        server.decide(inbox, 0.1, Clock(None))
    assert np.sign(server.message(1).price).tolist() == [-1, 1]


def test_news_travels_one_hop_a_round():
    instance = mecgym.generate("qoe", "small", 1, num_servers=4)
    far = instance.users.server[instance.demand.user] == 3
    other = instance.replace(demand=instance.demand.replace(rate=np.where(far, 0, 1) * instance.demand.rate))
    one, two = (solve(each, "distributed", rounds=2)[0].plan for each in (instance, other))
    assert (one.cpu[:2] == two.cpu[:2]).all()
    assert (one.cpu[3] != two.cpu[3]).any()


def test_cost_aware_keeps_a_service_that_is_nearly_as_good():
    instance = instance_of(
        servers={"neighbors": [[], []]},
        services={"storage": [4, 4]},
        demand={"rate": [10, 9]},
        quotas={"share": [0]},
        switching={"period": 100, "download": 20, "reallocation": 2},
        previous_placement=[[1], []],
    )
    names = ("distributed", "two-stage", "cost-aware", "two-stage-aware", "oracle")
    assert [solve(instance, name)[0].plan.placement[0].tolist() for name in names] == [[0], [0], [1], [1], [1]]


def test_cost_aware_knows_that_a_neighbour_must_download_too():
    # The task runs at home, where the service stays (2% pause), or at a neighbour that a quota makes fetch it (20%).
    users = {"server": [0, 1], "cpu": [1e9] * 2, "max_power": [2] * 2, "energy_coefficient": [1e-27] * 2}
    instance = instance_of(
        servers={"backhaul": [0, 1e9]},
        users=users | {"channel_gain": [3e-14] * 2},
        demand={"user": [0, 1], "task_type": [0, 0], "rate": [10, 10]},
        quotas={"server": [0, 1], "service": [0, 0], "share": [0.1, 0.1]},
        switching={"period": 100, "download": 20, "reallocation": 2},
        previous_placement=[[0], []],
    )
    aware, blind = (solve(instance, "cost-aware", rounds=1, neighbours_pause=flag)[1] for flag in (True, False))
    assert (aware.metrics["forwarded_share"], blind.metrics["forwarded_share"]) == (0, pytest.approx(0.5))
    assert aware.objective / blind.objective == pytest.approx((0.98 + 0.8) / (0.8 + 0.8))


def test_a_server_keeps_its_services_unless_the_new_choice_is_better():
    # Per GB, service 1 (4 tasks a second, 1 GB) beats service 0 (10, 5 GB), but it is worth less and shuts that out.
    # A neighbour's bid makes the server take service 0 in the first round, and is withdrawn in the second.
    instance = instance_of(servers={"neighbors": [[], []]}, services={"storage": [5, 1]}, quotas={"share": [0]})
    for recall, kept in ((True, [True, False]), (False, [False, True])):
        server = distributed.Server(distributed.own_part(instance, 0)[0], [], 1, np.ones((1, 2)), np.zeros(2, bool))
        for bid in (1e-7, 0):
            message = distributed.Message(capacity=5e9, cpu=np.zeros(2), backhaul=0, price=np.array([bid, 0]))
            server.decide({1: message}, 0.1, Clock(None), recall)
        assert server.placement.tolist() == kept


def test_random_caching_draws_for_each_server_and_ignores_the_demand():
    instance = instance_of(quotas={"share": [0]}, demand={"rate": [10, 0]})  # only one of the two services fits
    drawn = {str(solve(instance, "random-caching", seed=seed)[0].plan.placement.tolist()) for seed in range(24)}
    assert drawn == {f"[[{one}], [{other}]]" for one in (0, 1) for other in (0, 1)}


def test_ipopt_gets_the_start_of_algorithm_1_unless_it_is_cold(monkeypatch):
    import casadi

    starts, real = [], casadi.nlpsol

    def watched(*arguments):
        return lambda **given: starts.append(given["x0"] - given["lbx"]) or real(*arguments)(**given)

    monkeypatch.setattr(casadi, "nlpsol", watched)
    instance = instance_of(servers={"neighbors": [[], []]}, services={"storage": [1, 1]})
    for warm in (True, False):
        solve(instance, "nlp", warm=warm)
    # Both tasks offloaded, half of 5 GHz each against a limit of 4, and the whole band for the one user.
    assert starts[0][:5] == pytest.approx([1, 1, 0.625, 0.625, 1], abs=1e-3)
    assert not starts[-1].any()


@pytest.mark.parametrize(("name", "options"), [("two-stage", {}), ("distributed", {"rounds": 3})])
def test_the_last_bit_of_the_demand_does_not_change_the_gains(name, options):
    instance = mecgym.generate("qoe", "paper")
    other = instance.replace(demand=instance.demand.replace(rate=np.nextafter(instance.demand.rate, np.inf)))
    one, two = (solve(each, name, **options)[1].details["gain"] for each in (instance, other))
    assert one == pytest.approx(two, rel=1e-6)


def test_the_papers_experiments_give_the_same_on_a_slow_machine(monkeypatch):
    plays = {}
    for experiment in paper_of("qoe").experiments:
        setting = next(iter(experiment.settings().values()))
        setting |= {"num_services": 8, "num_users": 3, "num_requesters": 1, "periods": 1}
        setting |= {"num_servers": 2} if setting.get("network") == "line" else {}
        for name in experiment.policies:
            plays.setdefault((name, experiment.time_limit, experiment.probe), mecgym.generate("qoe", **setting))

    def figures():
        for (name, limit, probe), instance in plays.items():
            result = make_policy("qoe", name, time_limit=limit)(instance)
            probed = probe(instance, result).values() if probe else ()
            yield np.hstack([mecgym.evaluate(instance, result.plan).objective, *probed])

    usual, seconds = list(figures()), itertools.count(step=1000.0)
    monkeypatch.setattr("mecgym_baselines.clock.time", SimpleNamespace(perf_counter=lambda: next(seconds)))
    for play, fast, slow in zip(plays, usual, figures(), strict=True):
        assert slow == pytest.approx(fast, rel=2e-5), play  # the oracle's bound is within 1e-5 of the optimum


def test_the_oracle_proves_the_small_reference_case():
    instance, _, values = case("qoe-small")
    result, evaluation = solve(instance, "oracle", time_limit=60)
    assert (result.status, evaluation.objective) == ("optimal", pytest.approx(values["best_known"]))
