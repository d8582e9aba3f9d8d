import json
import subprocess
import sys
from pathlib import Path

import pytest

from mecgym.cli import main


def test_generate_solve_check(cli, problem):
    assert cli("generate", problem, "--preset", "small", "--seed", 3, "--out", "a/i.json")[0] == 0
    status, solved = cli("solve", "a/i.json", "--time-limit", 2, "--out", "p.json", "--plot", "p.png")
    assert (status, solved["feasible"]) == (0, True)
    assert solved["bound"] is not None
    assert Path("p.png").stat().st_size > 10_000
    status, checked = cli("check", "a/i.json", "p.json")
    assert (status, checked["objective"], checked["violations"]) == (0, solved["objective"], [])


def test_check_exits_with_1_for_an_infeasible_plan(cli):
    cli("generate", "placement", "--preset", "small", "--set", "num_users=1", "--out", "i.json")
    Path("p.json").write_text(json.dumps({"placement": [list(range(50)), [], [], []], "routing": [-1]}))
    status, checked = cli("check", "i.json", "p.json")
    assert (status, checked["feasible"], checked["violations"][0]["place"]) == (1, False, "station 0")


def test_list(cli):
    listed = cli("list")[1]
    assert listed["presets"]["placement"] == ["small", "default", "paper", "dynamic", "large"]
    assert {"oracle", "spr3", "greedy", "first-fit", "random"} <= set(listed["policies"]["placement"])


def test_bench_takes_a_users_function_that_prints(cli):
    Path("chatty.py").write_text(
        "import mecgym\ndef plan(instance):\n    print('hi')\n"
        "    return mecgym.make_policy('placement', 'greedy')(instance)\n"
    )
    policies = "oracle,greedy,chatty:plan,spr3+repair=false"
    status, report = cli("bench", "placement", "--set", "num_users=20", "--policies", policies, "--episodes", 2)
    assert status == 0
    assert [result["policy"] for result in report["results"]] == policies.split(",")
    assert report["results"][1]["ci95"] == report["results"][2]["ci95"]
    assert report["results"][0]["gap"] == 0


def test_tables_for_people(capsys):
    main(["bench", "placement", "--preset", "small", "--policies", "greedy,random", "--against", "random"])
    out = capsys.readouterr().out
    assert all(word in out for word in ("return (requests)", "±", "cloud load", "minus random", "seeds 0 to 9"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("bench placment", "did you mean 'placement'"),
        ("bench placement --preset huge", "unknown placement preset 'huge'"),
        ("bench placement --policies best", "unknown placement policy 'best'"),
        ("bench placement --episodes 0", "episodes: must be at least 1"),
        ("bench placement --seed -1", "seed: must be a whole number that is not negative"),
        ("bench placement --set cpu", "expected KEY=VALUE"),
        ("bench placement --set cpu=nan", "cpu: must be a finite number"),
        ("bench placement --set jobs=2", "unknown placement parameter 'jobs'"),
        ("bench placement --resume", "needs the output folder"),
        (
            "generate placement --topology x.gml --out i.json",
            "topology has no meaning in placement, which reads sites, users, trace",
        ),
        ("solve nowhere.json", "nowhere.json: cannot be read"),
    ],
)
def test_bad_input_exits_with_2(cli, words, message):
    status, error = cli(*words.split())
    assert (status, error.count("\n")) == (2, 1)
    assert message in error


def test_the_core_imports_neither_torch_nor_a_solver(tmp_path):
    code = (
        "import sys, gymnasium, mecgym, mecgym.cli\n"
        "assert 'numba' not in sys.modules\n"
        "for name in mecgym.registration.BUILT_IN: gymnasium.make(mecgym.registration.step_id(name))\n"
        "print(sorted({'torch', 'highspy', 'casadi', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True).stdout == "[]\n"
