"""Signals, workers, and outputs that are not plain files."""

import errno
import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import cloudpickle
import pytest
from numba.core.caching import IndexDataCacheFile

import mecgym
from mecgym.bench import compare
from mecgym.engine.compiled import compiled
from mecgym.engine.threads import usable_cores
from mecgym.episodes.source import Source

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs signals, links and named pipes")

# It plays the first episodes at once, and later holds a pipe open for as long as its process lives.
STUCK = """
import os, time, mecgym
def plan(instance):
    if instance == mecgym.generate("placement", "small", 2, split="test") and os.path.exists("alive"):
        pipe = open("alive", "w")
        time.sleep(10**6)
    return mecgym.make_policy("placement", "greedy")(instance)
"""


@pytest.mark.parametrize(("jobs", "sent"), [(1, "SIGINT"), (2, "SIGINT"), (2, "SIGKILL")])
def test_a_stopped_bench_leaves_no_worker_and_keeps_what_is_finished(cli, jobs, sent):
    sent = getattr(signal, sent)
    Path("stuck.py").write_text(STUCK)
    os.mkfifo("alive")
    words = ["bench", "placement", "--preset", "small", "--policies", "stuck:plan", "--episodes", "3", "--out", "run"]
    with subprocess.Popen(
        [sys.executable, "-m", "mecgym", *words, "--jobs", str(jobs)],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as bench:
        with Path("alive").open() as alive:
            bench.send_signal(sent)
            assert alive.read() == ""  # returns once the process that plays has ended
        assert "Traceback" not in bench.communicate()[1]
    assert bench.returncode == (130 if sent == signal.SIGINT else -sent)
    if jobs == 1:
        Path("alive").unlink()
        assert "The results and times of 2 episodes come from an earlier run." in cli(*words, "--resume")[1]["notes"]


def test_out_writes_through_a_link(cli):
    Path("link.json").symlink_to("target.json")
    for seed in (0, 1):  # the target is missing at first
        assert cli("generate", "placement", "--preset", "small", "--seed", seed, "--out", "link.json")[0] == 0
        assert Path("link.json").is_symlink()
        assert mecgym.load_instance("target.json") == mecgym.generate("placement", "small", seed)


def test_out_writes_into_a_named_pipe(cli):
    os.mkfifo("pipe")
    read = []
    (reader := threading.Thread(target=lambda: read.append(Path("pipe").read_text()), daemon=True)).start()
    assert cli("generate", "placement", "--preset", "small", "--out", "pipe")[0] == 0
    assert Path("pipe").is_fifo()
    reader.join()
    assert json.loads(read[0]) == mecgym.generate("placement", "small").to_json()


@pytest.mark.filterwarnings("ignore:.*overloaded ingress nodes")
@pytest.mark.parametrize("more", [{}, {"mixture": 0.3}])
def test_a_source_that_is_sent_away_needs_no_file(problem, tmp_path, more):
    (trace := tmp_path / "trace.csv").write_text("time,service\n" + "".join(f"{t},s{t % 3}\n" for t in range(300)))
    source = Source(problem, "small", trace=trace, **more)
    packed, expected = cloudpickle.dumps(source.with_files_read()), source.episode(5)
    trace.unlink()
    assert cloudpickle.loads(packed).episode(5) == expected


def test_a_full_disk_only_costs_the_cache(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "save", full)
    with pytest.warns(UserWarning, match="compiled code cannot be stored.*No space left"):
        assert compiled(lambda number: number + 1, around=compiled)(1) == 2  # only mecgym's own code is cached


def test_workers_share_the_cores_among_their_torch_threads(monkeypatch):
    def threads(*_):
        import torch

        return {"threads": torch.get_num_threads()}

    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    report = compare("placement", ["first-fit"], preset="small", episodes=2, jobs=2, probe=threads)
    episodes = report.episodes["first-fit"]
    assert [one.probes["threads"] for one in episodes] == 2 * [[max(1, usable_cores() // 2)]]


def test_a_worker_that_dies_is_named():
    with pytest.raises(mecgym.InputError, match="a worker process died with crash at seed 0"):
        compare("placement", {"crash": lambda _: os._exit(1)}, preset="small", episodes=1, hard_limit=60)


def test_a_policy_that_cannot_be_sent_is_refused():
    lock = threading.Lock()
    with pytest.raises(mecgym.InputError, match="cannot be sent to a worker process"):
        compare("placement", [lambda _: lock], preset="small", episodes=2, jobs=2)
