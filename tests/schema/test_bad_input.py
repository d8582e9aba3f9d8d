"""Bad files and arguments get a message with the place and the cause."""

import json
import re

import pytest
from gymnasium.error import ResetNeeded
from hypothesis import given, settings
from hypothesis import strategies as st
from support import finish, make, make_vec

import mecgym
from mecgym.problems.placement import Plan
from mecgym.schema.files import atomic_write, read_text, write_text

MISSING = object()


def damaged(data, path, value):
    *parents, last = path
    for key in parents:
        data = data[key]
    if value is MISSING:
        del data[last]
    else:
        data[last] = value


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("stations", "cpu", 2), -1, "stations.cpu[2]: must not be negative, got -1"),
        (("services", "uplink", 0), float("nan"), "services.uplink[0]: must be a finite number, got nan"),
        (("services", "storage", 1), None, "services.storage[1]: must be a number, got null"),
        (("services", "storage", 1), "3", "services.storage[1]: must be a number, got '3'"),
        (("services", "storage", 1), True, "services.storage[1]: must be a number, got True"),
        (("services", "weight"), MISSING, "services.weight: is missing"),
        (("stations", "uplink", 3), MISSING, "stations.uplink: has 3 entries, but storage has 4"),
        (("users", "service", 5), 50, "users.service[5]: is out of range: the 50 services are numbered from 0, got 50"),
        (("users", "service", 5), 1.5, "users.service[5]: must be a whole number, got 1.5"),
        (("users", "coverage", 1), [0, 4], "users.coverage[1][1]: is out of range: the 4 stations"),
        (("users", "coverage", 1), [-1], "users.coverage[1][0]: must not be negative"),
        (("users", "coverage", 1), [2, 2], "users.coverage[1]: lists 2 twice"),
        (("users",), {"service": [], "coverage": []}, "users: needs at least one row"),
        (("previous_placement",), [[1]], "previous_placement: has 1 entries, but needs one for each of the 4 stations"),
        (("migration_budjet",), 3, "migration_budjet: is not a known field; did you mean 'migration_budget'?"),
        (("format",), 2, "format: is 2, but this release of mecgym reads 1"),
        (("problem",), "routing", "problem: unknown problem 'routing'"),
    ],
)
def test_damaged_instance(tmp_path, path, value, message):
    data = mecgym.generate("placement", "small").to_json()
    damaged(data, path, value)
    (tmp_path / "bad.json").write_text(json.dumps(data))
    with pytest.raises(mecgym.InputError, match=re.escape(f"bad.json: {message}")):
        mecgym.load_instance(tmp_path / "bad.json")


def paths(data, prefix=()):
    keys = data if isinstance(data, dict) else range(min(len(data), 2)) if isinstance(data, list) else ()
    for key in keys:
        yield (*prefix, key)
        yield from paths(data[key], (*prefix, key))


@settings(max_examples=150)
@given(st.data())
def test_any_damage_raises_only_our_error(problem, tmp_path, data):
    instance = mecgym.generate(problem, "small")
    env = make(problem, instance=instance)
    env.reset(seed=0)
    finish(env, lambda env: env.action_masks().argmax())
    documents = {"instance": instance.to_json(), "plan": env.unwrapped.plan().to_json()}
    path = data.draw(st.sampled_from([path for path in paths(documents) if len(path) > 1]))
    junk = [MISSING, None, -2, 0, 0.5, 10**6, 10**400, float("inf"), "x", True, [], [[]], {}, [None], [0, 0]]
    damaged(documents, path, data.draw(st.sampled_from(junk)))
    for name, document in documents.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(document))
    try:
        loaded = mecgym.load_instance(tmp_path / "instance.json")
        plan = mecgym.load_plan(tmp_path / "plan.json", loaded)
    except mecgym.InputError as error:
        assert str(error).startswith(str(tmp_path))
    else:
        evaluation = mecgym.evaluate(loaded, plan)
        assert abs(evaluation.objective) < float("inf") or not evaluation.feasible


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is not valid JSON"),
        (b"[1]", "must hold a JSON object"),
        (b'{"a":1,"a":2}', "'a' appears twice"),
        (b"[" * 10**5, "nested too deeply"),
    ],
    ids=["empty", "list", "repeat", "deep"],
)
def test_files_that_are_no_instance(tmp_path, content, message):
    (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(mecgym.InputError, match=message):
        mecgym.load_instance(tmp_path / "bad.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_resaved_json(tmp_path, encoding):
    instance = mecgym.generate("placement", "small")
    (tmp_path / "saved.json").write_text(json.dumps(instance.to_json(), indent=2), encoding, newline="\r\n")
    assert mecgym.load_instance(tmp_path / "saved.json") == instance


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("text", ["", "°", "x (µm);lat (°)\n1;2\n", '["Ñ","€","Ä"]', "a\u00a0b 1\u00a0200\n"])
def test_text_that_does_not_look_like_prose(tmp_path, text, encoding):
    (tmp_path / "file").write_text(text, encoding)
    assert read_text(tmp_path / "file") == text


@pytest.mark.parametrize("content", ["{}".encode("utf-16-be"), "{}".encode("utf-32"), b"PAR1\x15\x00", b"\x81\x8d"])
def test_other_encodings_and_binary_files_are_refused(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(mecgym.InputError, match="file: is not text in UTF-8, UTF-16 with a byte-order mark, or Win"):
        read_text(tmp_path / "file")


def test_a_written_file_has_the_usual_permissions_or_keeps_its_own(tmp_path):
    (tmp_path / "usual").touch()
    (tmp_path / "private").touch(0o600)
    modes = [(tmp_path / name).stat().st_mode for name in ("usual", "private")]
    for name in ("new", "private"):
        write_text(tmp_path / name, "text")
    assert [(tmp_path / name).stat().st_mode for name in ("new", "private")] == modes


def test_a_foreign_field_is_only_a_warning():
    instance = mecgym.generate("placement", "small")
    with pytest.warns(UserWarning, match="ignoring the unknown field 'comment'"):
        assert type(instance).from_json(instance.to_json() | {"comment": "mine"}) == instance


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"preset": "papre"}, "unknown placement preset 'papre' (did you mean 'paper'?); choose from: small, default"),
        ({"storge": 1}, "unknown placement parameter 'storge' (did you mean 'storage'?); choose from: periods,"),
        ({"cpu": -1}, "cpu: must not be negative, got -1"),
        ({"periods": 0}, "periods: must be at least 1"),
        ({"num_users": 10**9}, "num_users: must be at most 10000000"),
        ({"users": 100}, "users: must be the path of a file; for a number, set num_users"),
        ({"instance": "nowhere.json"}, "nowhere.json: cannot be read"),
        ({"instance": "x.json", "cpu": 1}, "cpu= cannot be combined with instance="),
        ({"num_actions": 2}, "num_actions: must be at least 5"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(mecgym.InputError, match=re.escape(message)):
        make("placement", **arguments)


@pytest.mark.parametrize("action", [-1, 5, 0.5, None])
def test_actions_outside_the_space(action):
    single, batch = make("placement", disable_env_checker=True), make_vec("placement", 2)
    for env, sent in ((single, action), (batch, [0, action])):
        env.reset(seed=0)
        with pytest.raises(mecgym.InputError, match="must be"):
            env.step(sent)


def test_stepping_a_finished_episode():
    env = make("placement", num_users=1)
    env.reset(seed=0)
    assert env.step(0)[2]
    with pytest.raises(ResetNeeded):
        env.step(0)


def test_an_infeasible_plan_earns_nothing_and_is_not_carried_over():
    env = make("placement", "Plan", preset="small", periods=2)
    instance, _ = env.reset(seed=0)
    greedy = Plan(placement=[range(50)] * 4, routing=[near[0] for near in instance.users.coverage])
    instance, reward, over, _, info = env.step(greedy)
    assert (reward, over, info["feasible"]) == (0, False, False)
    assert info["violations"][0].constraint == "storage (6)"
    assert instance.previous_placement.tolist() == [[]] * 4
    info = env.step(Plan(placement=[[]], routing=[-1]))[4]
    assert "placement: has 1 entries" in str(info["violations"][0])


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (tmp_path / "result").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(tmp_path / "result") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("result", "old")]
