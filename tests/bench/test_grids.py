"""Sweeps of several parameters, and the units in their tables and plots."""

import csv
from pathlib import Path

import pytest

import mecgym
from mecgym.bench import compare, sweep

TINY = {"preset": "small", "num_users": 25, "episodes": 2}
GRID = {"storage": [40, 5], "cpu": [0.5, 4]}


def test_a_second_sweep_makes_a_grid(cli):
    flags = ("bench", "placement", "--preset", "small", "--policies", "greedy", "--episodes", 2)
    _, swept = cli(*flags, "--sweep", "storage=5,40", "--sweep", "cpu=1,4", "--out", "out")
    assert [(result["storage"], result["cpu"]) for result in swept["results"]] == [(5, 1), (5, 4), (40, 1), (40, 4)]
    rows = [row for row in csv.DictReader(Path("out/sweep.csv").read_text().splitlines()) if row["measure"] == "return"]
    assert len({row["mean"] for row in rows}) > 2
    for row in rows:
        single = cli(*flags, "--set", f"storage={row['storage']}", "--set", f"cpu={row['cpu']}")[1]["results"][0]
        assert float(row["mean"]) == single["mean_return"]
        assert (row["unit"], row["storage_unit"], row["cpu_unit"]) == ("requests", "GB", "GHz")
    assert "cpu is swept twice" in cli(*flags, "--sweep", "cpu=1,2", "--sweep", "cpu=3")[1]
    assert "cpu: is swept, so it cannot also be set to 3" in cli(*flags, "--sweep", "cpu=1,2", "--set", "cpu=3")[1]


def test_each_value_of_the_second_parameter_gets_a_panel():
    swept = sweep("placement", GRID, ["greedy", "spr3"], **TINY)
    panels = swept.figure().axes
    assert [axes.get_title() for axes in panels] == ["cpu=0.5 GHz", "cpu=4 GHz"]
    assert (panels[0].get_xlabel(), panels[0].get_ylabel()) == ("storage (GB)", "return (requests)")
    frame = swept.to_pandas()["mean_return"]
    for axes, cpu in zip(panels, GRID["cpu"], strict=True):
        expected = [[storage, frame[storage, cpu, "spr3"]] for storage in (5, 40)]
        assert axes.containers[1][0].get_xydata().tolist() == expected
    assert list(swept.sheets()[0].tables[0].rows[0])[:4] == ["policy", "storage (GB)", "cpu (GHz)", "return (requests)"]


def test_with_one_policy_each_gets_a_line():
    (axes,) = sweep("placement", GRID, policies=["greedy"], **TINY).figure().axes
    assert [line.get_label() for line in axes.containers] == [" greedy, cpu=0.5 GHz", " greedy, cpu=4 GHz"]


def test_a_note_names_its_point_unless_it_holds_at_all():
    def picky(instance):
        return mecgym.make_policy("placement", "greedy")(instance) if instance.stations.cpu[0] > 1 else None

    notes = sweep("placement", "cpu", [1, 4], [picky], **TINY).sheets()[0].notes
    assert [note.partition(":")[0] for note in notes] == ["Warning", "At cpu=1 GHz"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(({},), "at least one parameter"), (({"cpu": 3},), "cpu: a sweep needs a list"), (("cpu", "1,2"), "needs a list")],
)
def test_a_bad_grid_is_refused(arguments, cause):
    with pytest.raises(mecgym.InputError, match=cause):
        sweep("placement", *arguments, **TINY)


def test_an_own_objective_has_not_the_problems_unit():
    (sheet,) = compare("placement", ["greedy"], objective=lambda *_: 1.0, storage=9, **TINY).sheets()
    assert "storage=9 GB" in sheet.title
    assert [list(table.rows[0])[1] for table in sheet.tables] == ["return", "original objective (requests)"]


def test_a_parameter_that_changes_no_instance_is_refused():
    with pytest.raises(mecgym.InputError, match="drift: all its values give the same instances"):
        sweep("placement", {"cpu": [2, 4], "drift": [0.1, 0.9]}, ["greedy"], preset="small", episodes=2)
    swept = sweep("placement", "drift", [0.1, 0.9], ["greedy"], preset="small", periods=2, episodes=2)
    assert list(swept.reports) == [0.1, 0.9]
