"""`compare` on a suite: gaps to its records, and plans that beat them."""

import functools
import json
from pathlib import Path

import numpy as np
import pytest

import mecgym
from mecgym.bench import compare, sweep
from mecgym.episodes.source import Source
from mecgym.suites import Entry, Suite
from mecgym.suites.digest import portable_digest

USERS = (20, 25, 30)


def suite_of(best, bounds=(100, 100, 100), problem="placement", settings=None):
    entries = []
    for seed, parameters in enumerate(settings or [{"num_users": count} for count in USERS]):
        digest = portable_digest(Source(problem, "small", **parameters).episode(seed))
        entries.append(Entry(seed, parameters, digest, best[seed], "a test", bounds[seed], "a test"))
    return Suite(problem, "tiny-v1", "small", entries)


@functools.cache
def greedy_returns():
    instances = [
        mecgym.generate("placement", "small", seed, split="test", num_users=count) for seed, count in enumerate(USERS)
    ]
    greedy = mecgym.make_policy("placement", "greedy")
    return np.array([mecgym.evaluate(one, greedy(one).plan).objective for one in instances])


def test_gaps_refer_to_the_records_whoever_else_plays():
    suite, mean = suite_of((18, 23, 28), (19, 24, 29)), greedy_returns().mean()
    alone, joined = (compare("placement", ["greedy", *more], suite=suite) for more in ([], ["oracle"]))
    for report in (alone, joined):
        result = report.results[0]
        assert [result["gap"], result["gap_to_bound"]] == pytest.approx([1 - mean / 23, 1 - mean / 24])
        loads = [result["cloud_load_gap"], result["cloud_load_gap_to_bound"]]
        assert loads == pytest.approx([(25 - mean) / 2 - 1, (25 - mean) / 1 - 1])
    assert alone.results[0]["gap_ci95"] == joined.results[0]["gap_ci95"]
    assert joined.results[1]["gap"] > 0
    data = alone.to_json()
    assert [data[key] for key in ("suite", "records", "best_known", "bound")] == ["tiny-v1", suite.records, 23, 24]
    assert f"suite tiny-v1 (records {suite.records})" in str(alone)


def test_only_quick_policies_play_by_default():
    names = set(compare("placement", suite=suite_of((50, 50, 50))).episodes)
    assert {"pretrained", "first-fit"} <= names <= {"pretrained", "rule", "first-fit"}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--preset", "default"), "preset"),
        (("--set", "storage=5"), "storage"),
        (("--trace", "trace.csv"), "trace"),
        (("--seed", 0), "seed"),
        (("--episodes", 10), "episodes"),
        (("--sweep", "storage=5,9"), "sweep"),
        (("--objective", "mine:f"), "objective"),
        (("--constraint", "mine:g"), "constraint"),
    ],
)
def test_a_suite_fixes_the_instances(cli, flags, cause):
    status, message = cli("bench", "placement", "--suite", "standard", *flags)
    assert status == 2
    assert f"{cause}: cannot be combined with a suite" in message


def test_other_instances_are_refused_before_anything_plays():
    suite = suite_of((50, 50, 50))
    entries = [*suite.entries[:2], suite.entries[2]._replace(parameters={"num_users": 31})]
    with pytest.raises(mecgym.InputError, match="seed 2: the instance has the digest"):
        compare("placement", [pytest.fail], suite=Suite("placement", "tiny-v1", "small", entries), progress=pytest.fail)
    with pytest.raises(mecgym.InputError, match="belongs to placement, not to qoe"):
        compare("qoe", suite=suite)
    with pytest.raises(mecgym.InputError, match="sweep: cannot be combined"):
        sweep("placement", "storage", [5], suite=suite)


def test_a_return_above_a_bound_is_an_error_also_on_resuming(tmp_path):
    low = greedy_returns() + np.array([0, -1, 0])
    for resume in (False, True):
        with pytest.raises(mecgym.InputError, match=r"seed 1: greedy earned \d+, above the proven bound"):
            compare("placement", ["greedy"], suite=suite_of(low, low), out=tmp_path, resume=resume)
    assert not (tmp_path / "results.json").exists()


def test_a_new_record_survives_workers_and_resuming_and_passes_check(cli):
    settings = [{"num_users": 25, "periods": 3, "migration_budget": 5}] * 2
    suite = suite_of((99, 1), settings=settings)
    arguments = {"suite": suite, "out": "out"}
    first = compare("placement", ["first-fit"], jobs=2, records="elsewhere", **arguments)
    (record,) = first.to_json()["new_records"]
    assert (record["seed"], record["best_known"]) == (1, 1)
    assert first.results[0]["gap"] == pytest.approx(1 - first.results[0]["mean_return"] / 50)

    resumed = compare("placement", ["first-fit"], resume=True, records="later", **arguments)
    assert "The results and times of 2 episodes come from an earlier run." in resumed.notes
    assert resumed.notes[0].startswith("first-fit beat the best known solution at seed 1 (")
    for top in ("elsewhere", "later", "out/records"):
        (folder,) = Path(top).iterdir()
        assert folder.name == record["folder"]
        checks = [cli("check", folder / f"period-{n}.json", folder / f"period-{n}.plan.json") for n in range(3)]
        assert [status for status, _ in checks] == [0, 0, 0]
        assert sum(verdict["objective"] for _, verdict in checks) == record["return"]
    assert mecgym.load_instance(folder / "period-1.json") != suite.episode(1)[1]  # it has the placement before it


def test_a_stored_episode_is_held_against_the_current_records(tmp_path):
    for best, beaten in (((50, 50, 50), 0), ((1, 50, 50), 1)):
        report = compare("placement", ["oracle"], suite=suite_of(best), cache=tmp_path)
        assert len(report.new_records) == beaten


def test_without_out_a_record_is_not_lost(cli, monkeypatch):
    suite = suite_of(greedy_returns() - np.array([0, 0, 1]))
    report = compare("placement", ["greedy"], suite=suite)
    assert [episode.seed for episode in report.new_records] == [2]
    assert "report.save(FOLDER)" in report.notes[1]
    assert not list(Path().iterdir())

    monkeypatch.setattr("mecgym.bench.runner.load_suite", lambda *_: suite)
    status, data = cli("bench", "placement", "--suite", "tiny", "--policies", "greedy")
    folder = Path("cache/mecgym/records").absolute()
    assert (status, str(folder) in data["notes"][1]) == (0, True)
    saved = json.loads((folder / data["new_records"][0]["folder"] / "record.json").read_text())
    assert (saved["return"], saved["suite"]) == (greedy_returns()[2], "tiny-v1")

    Path("file").touch()
    assert "could not be saved" in compare("placement", ["greedy"], suite=suite, records="file").notes[1]


def test_notes_look_at_every_kind_of_instance():
    settings = [{"num_users": 20}, {"num_users": 20, "periods": 2, "migration_budget": 5}]
    notes = compare("placement", ["greedy"], suite=suite_of((99, 99), settings=settings)).notes
    assert any("what links the periods" in note for note in notes)
    assert not compare("placement", ["greedy"], suite=suite_of((99,), settings=settings[:1])).notes
