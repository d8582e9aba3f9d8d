"""The suites in the package, held against the plans in records/."""

import hashlib
import json
import lzma

import numpy as np
import pytest
from support import ROOT

import mecgym
from mecgym.envs import PlanEnv
from mecgym.problems import get_problem
from mecgym.registration import BUILT_IN, PAPERS
from mecgym.suites import load_suite
from mecgym.suites.digest import portable_digest
from mecgym.suites.suite import suites_of

VERSION_1 = "d137f47788be57c0"


@pytest.mark.parametrize(("problem", "name"), [(problem, name) for problem in BUILT_IN for name in suites_of(problem)])
def test_every_best_known_value_is_what_its_plans_earn(problem, name):
    suite = load_suite(problem, name)
    suite.check()
    assert [entry.seed for entry in suite.entries] == list(range(int(suites_of(problem)[name].split()[0])))
    env = PlanEnv(suite, split="test")
    for entry in suite.entries:
        file = ROOT / "records" / problem / suite.name / f"{entry.seed}.json.xz"
        record = json.loads(lzma.decompress(file.read_bytes()))
        assert {key: record[key] for key in entry._fields} == entry._asdict()
        env.reset(seed=entry.seed)
        steps = [env.step(suite.problem.plan.from_json(plan)) for plan in record["plans"]]
        assert steps[-1][2]
        assert [info["violations"] for *_, info in steps] == [[]] * len(steps)
        assert sum(step[1] for step in steps) == pytest.approx(entry.best_known, rel=1e-9)
        assert entry.best_known <= entry.bound


def test_the_instances_of_version_1_never_change():
    suites = [load_suite(problem, f"{name}-v1") for problem in PAPERS for name in suites_of(problem)]
    digests = " ".join(entry.digest for suite in suites for entry in suite.entries)
    assert hashlib.sha256(digests.encode()).hexdigest()[:16] == VERSION_1


@pytest.mark.parametrize("problem", PAPERS)
def test_the_suite_of_the_preset_dynamic_is_called_online_where_it_hides_requests(problem):
    (name,) = {"online", "dynamic"} & suites_of(problem).keys()
    suite = load_suite(problem, name)
    assert (name == "online") == suite.problem.hides(suite.episode(0)[0])


def test_the_package_holds_under_200_kb_of_records():
    assert sum(get_problem(name).shipped.suites_file.stat().st_size for name in BUILT_IN) < 200_000


def test_a_digest_ignores_last_digits_and_nothing_else():
    instance = mecgym.generate("profit", "small")
    demand, digest = instance.demand, portable_digest([instance])
    assert portable_digest([instance.replace(demand=np.nextafter(demand, np.inf))]) == digest
    one_more = demand * (1 + 1e-3 * (np.arange(demand.size) == 5).reshape(demand.shape))
    others = [[instance.replace(demand=one_more)], [instance.replace(demand=demand[::-1])], [instance, instance]]
    assert digest not in map(portable_digest, others)


@pytest.mark.parametrize(("name", "message"), [("standart", "did you mean 'standard'"), ("standard-v9", "standard-v1")])
def test_unknown_suites(name, message):
    with pytest.raises(mecgym.InputError, match=message):
        load_suite("placement", name)
