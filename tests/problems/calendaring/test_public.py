"""What is public about the later requests, and that futures and features follow just that."""

import numpy as np
import pytest
from support import ROOT, finish, make

import mecgym
from mecgym.problems.calendaring import Instance
from mecgym.problems.calendaring.outlook import scarcity
from mecgym.problems.calendaring.state import NETWORK
from mecgym.suites.digest import portable_digest

FEATURES = "*,public_*"
COLUMNS = ("arrival", "duration", "deadline", "rate", "storage", "density", "revenue")


def at_slot(instance, slot, look):
    """What `look` gives at the first step of a slot, if all earlier requests are rejected."""
    seen = []

    @mecgym.fair
    def rejects(now):
        if not seen and now.instance.requests.arrival.max() >= slot:
            seen.append(look(now))
        return now.legal[-1]

    mecgym.make_policy("calendaring", rejects)(instance)
    return seen[0]


def test_only_random_requests_that_arrive_online_have_a_law():
    public = mecgym.generate("calendaring", "dynamic").public
    assert (public.slots, public.count, public.duration, public.slack) == (24, 120, (2, 8), (2, 4))
    assert (public.rate, public.revenue, public.endless) == ((3, 24), (60, 180), False)
    assert mecgym.generate("calendaring", "default").public is None
    assert mecgym.generate("calendaring", "paper", online=True).public is None


def test_a_file_states_it_and_a_digest_leaves_it_out(tmp_path):
    instance = mecgym.generate("calendaring", "dynamic")
    instance.save(tmp_path / "it.json")
    assert mecgym.load_instance(tmp_path / "it.json") == instance != instance.replace(public=None)
    assert portable_digest([instance]) == portable_digest([instance.replace(public=None)])
    stored = ROOT / "tests" / "format-4" / "calendaring-public.json"
    assert mecgym.load_instance(stored).public.to_json() == {
        "slots": 4,
        "count": 5,
        "ingress": [0, 0, 2],
        "duration": [2, 8],
        "slack": [2, 3],
        "rate": [4, 32],
        "density": [1, 1],
        "storage": [10, 10],
        "revenue": [30, 90],
        "endless": False,
    }


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ingress": [99]}, r"public.ingress\[0\]: is out of range"),
        ({"ingress": []}, "public.ingress: needs at least one node"),
        ({"rate": [5, 2]}, "public.rate: must be .low, high."),
        ({"duration": 0}, "public.duration: must be at least 1"),
        ({"slots": 10**6}, "public.slots: gives a calendar of"),
    ],
)
def test_a_law_that_cannot_hold_is_refused(change, message):
    data = mecgym.generate("calendaring", "dynamic").to_json()
    with pytest.raises(mecgym.InputError, match=message):
        Instance.from_json(data | {"public": data["public"] | change})


def test_futures_go_on_as_the_generator_does():
    instance = mecgym.generate("calendaring", "dynamic")
    futures = at_slot(instance, 6, lambda now: [now.future().requests for _ in range(40)])
    assert {len(requests) for requests in futures} == {120}
    assert {source for requests in futures for source in requests.source} == set(instance.public.ingress)
    generated = [mecgym.generate("calendaring", "dynamic", seed).requests for seed in range(40)]
    for name in COLUMNS:
        drawn, real = (
            np.concatenate([getattr(requests, name)[requests.arrival > 6] for requests in tables])
            for tables in (futures, generated)
        )
        assert (drawn.mean(), drawn.std()) == pytest.approx((real.mean(), real.std()), rel=0.04), name


def test_without_a_law_futures_resemble_the_past_and_know_no_end():
    instance = mecgym.generate("calendaring", "dynamic").replace(public=None)
    known, future = at_slot(instance, 23, lambda now: (now.instance.requests, now.future().requests))
    assert future.arrival.max() > 30
    assert set(future.revenue) == set(known.revenue)


def test_scarcity_follows_the_later_demand_that_the_futures_bring():
    """With nothing booked, the network's scarcity in a slot gives the demand that is expected there."""

    def look(now):
        state = now.state._make(array.view(np.recarray) if array.dtype.names else array for array in now.state)
        slots = range(9, 14)
        shares = np.sqrt([scarcity(state, NETWORK, slot, slot + 1, 0.0) for slot in slots])
        expected = state.left[NETWORK, slots] * shares / (1 - shares) - state.to_come[NETWORK, slots]
        drawn = np.zeros(40)
        for _ in range(50):
            later = now.future().requests.take(slice(len(now.instance.requests), None))
            for first, stop, volume in zip(
                later.earliest, later.deadline, later.rate * (later.duration + 1), strict=True
            ):
                drawn[first:stop] += volume / (stop - first) / 50
        return expected, drawn[slots]

    expected, drawn = at_slot(mecgym.generate("calendaring", "dynamic"), 6, look)
    assert expected == pytest.approx(drawn, rel=0.2)


def public_context(instance, name):
    env, values = make("calendaring", instance=instance, features=FEATURES), []
    env.reset(seed=0)

    def rejects(env):
        values.append(env.observe()["context"][env.context_names.index(name)])
        return env.action_space.n - 1

    finish(env, rejects)
    return values


def test_the_features_tell_the_end_only_where_it_is_public():
    instance = mecgym.generate("calendaring", "dynamic")
    slots_left = 23 - np.sort(instance.requests.arrival)
    assert public_context(instance, "public_slots_left") == pytest.approx(slots_left / (slots_left + 8))
    assert public_context(instance, "public_load")[-1] == 0
    assert set(public_context(instance.replace(public=None), "public_slots_left")) == {1}
    assert set(public_context(instance.replace(public=instance.public.replace(endless=True)), "public_slots_left")) == {
        1
    }
    assert public_context(instance.replace(public=None), "public_load")[-1] > 0.5


@pytest.mark.parametrize("name", ["pretrained+preset=dynamic", "prices"])
def test_the_law_is_worth_something_to_those_that_use_it(name):
    policy = mecgym.make_policy("calendaring", name)
    told = [mecgym.generate("calendaring", "dynamic", seed, "validation") for seed in range(10)]
    untold = [instance.replace(public=None) for instance in told]
    with_law, without = (
        sum(mecgym.evaluate(instance, policy(instance).plan).objective for instance in instances)
        for instances in (told, untold)
    )
    assert 1.05 * without > with_law > 1.005 * without
