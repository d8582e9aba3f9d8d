import importlib
import itertools
import shlex
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from PIL import Image, ImageSequence
from support import finish, make

import mecgym
from mecgym.bench.workers import Work, run_all
from mecgym.cli import _COMMANDS, main
from mecgym.cli.compiling import NOTE, announced
from mecgym.cli.replay import moments, record
from mecgym.episodes.source import Source

SMALL = ["placement", "--preset", "small", "--set", "num_users=20"]


def test_an_agent_beside_a_planner_as_a_gif(cli):
    status, played = cli("play", *SMALL, "--policy", "first-fit", "--policy", "greedy", "--frames", 3, "--out", "a.gif")
    (env := make("placement", preset="small", num_users=20).unwrapped).reset(seed=0)
    finish(env, lambda env: env.action_masks().argmax())
    plans = [env.plan(), mecgym.make_policy("placement", "greedy")(env.instance).plan]
    assert status == 0
    assert [one["return"] for one in played["results"]] == [np.count_nonzero(plan.routing >= 0) for plan in plans]
    with Image.open("a.gif") as gif:
        assert [frame.info["duration"] for frame in ImageSequence.Iterator(gif)] == [250, 250, 3000]
        assert gif.width == 1200


def test_an_mp4_lasts_as_long_as_its_frames(cli):
    ffmpeg = pytest.importorskip("imageio_ffmpeg")
    assert cli("play", *SMALL, "--policy", "random", "--frames", 2, "--out", "a.MP4")[0] == 0
    assert ffmpeg.count_frames_and_secs("a.MP4")[0] == 1 + 12


def test_a_failing_encoder_leaves_the_old_file(cli, monkeypatch):
    pytest.importorskip("imageio_ffmpeg")
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", sys.executable)  # which refuses ffmpeg's arguments
    Path("a.mp4").write_text("old")
    status, error = cli("play", *SMALL, "--policy", "random", "--frames", 1, "--out", "a.mp4")
    assert (status, "ffmpeg could not write" in error) == (2, True)
    assert [(file.name, file.read_text()) for file in Path().iterdir()] == [("a.mp4", "old")]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--policy random --out a.png", "a.png: an animation's name must end in .gif or .mp4"),
        ("--policy random --out a.mp4", 'pip install ".[video]"'),
        ("--policy random,greedy,spr3 --out a.gif", "policy: name one or two policies, got 3"),
        ("--policy random,random --out a.gif", "two policies are called 'random'"),
        ("--policy gredy --out a.gif", "did you mean 'greedy'"),
        ("--policy random --frames 0 --out a.gif", "frames: must be at least 1"),
        ("--policy random --seed -1 --out a.gif", "seed: must be"),
    ],
)
def test_bad_input(cli, monkeypatch, words, message):
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    status, error = cli("play", *SMALL, *words.split())
    assert (status, message in error, list(Path().iterdir())) == (2, True, [])


def test_frames_show_the_rewards_so_far_over_several_periods():
    scenario = {"preset": "small", "num_users": 10, "periods": 3, "migration_budget": 10}
    agent = mecgym.make_policy("placement", "random", seed=4)
    (env := make("placement", split="test", **scenario)).reset(seed=4)
    totals = [0, *itertools.accumulate(finish(env, agent.act))]
    recording = record(Source("placement", **scenario), agent, 4)
    (shown,) = moments([recording], 9)
    assert [one.total for one in shown] == [totals[step] for step in (0, 5, 10, 10, 15, 20, 20, 25, 30)]
    assert [(one.instance, one.plan) for one in shown if one.settled] == env.unwrapped.history()
    assert shown[4].caption == "period 2 of 3, step 5 of 10"
    assert [one.total for one in moments([recording], 2)[0]] == [totals[10], totals[30]]
    assert [one.total for one in moments([recording], 1)[0]] == [totals[30]]


def test_a_planners_last_frame_has_its_own_plan_where_steps_cannot_reach_it():
    """No step stores a service that serves nobody."""
    source = Source("placement", "small", num_users=5)
    smallest = int(source.episode(0)[0].services.storage.argmin())
    plan = source.problem.plan(placement=[[smallest], [], [], []], routing=[-1] * 5)
    (shown,) = moments([record(source, mecgym.make_policy("placement", lambda instance: plan), 0)], 50)
    assert [len(one.plan.placement[0]) for one in shown] == [0] * 5 + [1]
    assert shown[-1].plan == plan


@pytest.mark.parametrize("command", ["", *_COMMANDS])
def test_each_help_has_examples_whose_flags_exist(command, capsys):
    def help_of(*words):
        with pytest.raises(SystemExit):
            main([*words, "--help"])
        return capsys.readouterr().out

    lines = help_of(*command.split()).partition("examples:")[2].splitlines()
    examples = [shlex.split(line, comments=True) for line in lines if line.strip().startswith("mecgym ")]
    assert examples
    for _, name, *words in examples:
        known = help_of(name).partition("examples:")[0].split()
        assert [word for word in words if word.startswith("--") and word not in known] == []


def test_compiling_is_told_once_and_only_for_code_that_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def told(*arguments, cache):
        notes = []
        with announced(notes.append):
            list(map(numba.njit(cache=cache)(lambda number: number), arguments))
        return notes

    assert told(1, 1.0, cache=True) == [NOTE]
    assert told(1, 1.0, cache=True) == []
    assert told(1, cache=False) == []


def test_compiling_in_worker_processes_is_told_once(tmp_path, monkeypatch):
    (tmp_path / "doubling.py").write_text("import numba\n@numba.njit(cache=True)\ndef double(x):\n    return 2 * x\n")
    monkeypatch.syspath_prepend(tmp_path)
    work = Work(lambda task, _: importlib.import_module("doubling").double(task), str)
    for expected in ([NOTE], []):
        notes = []
        with announced(notes.append):
            assert sorted(run_all(work, [1, 2, 3], jobs=2, ray=None)) == [2, 4, 6]
        assert notes == expected
