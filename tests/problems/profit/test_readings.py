"""Where the paper can be read in several ways: cases worked out by hand that tell our reading from the other."""

import pytest
from support import solve

from mecgym.bench import compare
from mecgym.problems.profit import Instance

SPLIT = ["gbd", "alternating", "cspr", "spr3"]


def one_station(storage, sizes, demand, propagation=9.0):
    """A request pays 1, and nothing costs anything. By default the cloud is too far away."""
    count = len(sizes)
    return Instance(
        stations={"storage": [storage], "cpu": [99], "bandwidth": [99], "storage_price": [0], "cpu_price": [0]},
        cloud={"storage_price": 0, "cpu_price": 0},
        links={"source": [0], "target": [-1], "bandwidth": [1000], "propagation": [propagation], "price": [0]},
        services={"storage": sizes}
        | {name: [value] * count for name, value in {"cycles": 0.01, "data": 1, "max_delay": 1, "revenue": 1}.items()},
        demand=[demand],
        delay_split=0.5,
    )


def earned(instance, policy):
    return pytest.approx(solve(instance, policy)[1].objective, abs=1e-5)


@pytest.mark.parametrize("policy", SPLIT)
def test_the_split_decides_whether_the_cloud_is_in_reach(policy):
    # The way to the cloud takes 0.6 of the delay, which (16) allows at α = 0.7 but not at the instance's 0.5.
    instance = one_station(0, [1], [4], propagation=0.6)
    assert (earned(instance, policy), earned(instance, f"{policy}+delay_split=0.7")) == (0, 4)


def test_the_non_cooperative_stations_do_without_the_cloud():
    instance = one_station(1, [1, 1], [4, 3], propagation=0.1)
    assert (earned(instance, "non-cooperative"), earned(instance, "gbd")) == (4, 7)


def test_alternating_starts_from_the_popular_services_and_never_adds_one():
    # Per GB the order is 3, 2.5 and 1, so the small services go first and shut out the one of 2 GB.
    instance = one_station(2, [1, 2, 1], [3, 5, 1])
    assert (earned(instance, "alternating"), earned(instance, "gbd")) == (4, 5)
    instance = one_station(1, [1, 1, 1], [1, 5, 2])
    assert earned(instance, "alternating") == 5
    drawn = {round(solve(instance, f"alternating+start=random+seed={seed}")[1].objective) for seed in range(12)}
    assert drawn == {1, 2, 5}


@pytest.mark.parametrize(("bandwidth", "nearest"), [(2, 0), (3, 3)])
def test_cspr_rounds_to_the_nearest_and_spr3_at_random(bandwidth, nearest):
    # The bandwidth admits 0.4 or 0.6 of the 5 requests, and the relaxation rents that share of the replica for 0.1.
    instance = one_station(1, [1], [5])
    instance = instance.replace(stations=instance.stations.replace(bandwidth=[bandwidth], storage_price=[0.1]))
    assert solve(instance, "cspr")[0].history["relaxation"] == pytest.approx([bandwidth - 0.1 * bandwidth / 5])
    assert earned(instance, "cspr") == max(nearest - 0.1, 0)
    drawn = {round(solve(instance, f"spr3+seed={seed}")[1].objective, 4) for seed in range(12)}
    assert drawn == {0, bandwidth - 0.1}


def test_bench_gives_the_split_chosen_for_the_preset_unless_the_user_sets_one():
    def run(policy, **scenario):
        report = compare("profit", [policy], episodes=1, num_stations=2, **scenario)
        return report.results[0]["mean_return"], any("delay_split=0.7, chosen" in note for note in report.notes)

    chosen, half = (run(f"alternating+delay_split={alpha}") for alpha in (0.7, 0.5))
    assert chosen[0] != half[0]
    assert (chosen[1], half[1]) == (False, False)
    assert run("alternating") == (chosen[0], True)
    assert run("alternating", delay_split=0.5) == half
