import json
import os

import pytest
from hypothesis import HealthCheck, settings

from mecgym.cli import main
from mecgym.cli.compiling import NOTE
from mecgym.registration import BUILT_IN

os.environ["MPLBACKEND"] = "agg"
os.environ.setdefault("OMP_NUM_THREADS", "1")  # test workers share the cores, and waiting torch threads spin
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(params=list(BUILT_IN))
def problem(request):
    """Runs a test on every problem."""
    return request.param


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `mecgym ... --json` in an empty folder. Gives the status, and the document or the error message."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.syspath_prepend(tmp_path)

    def run(*words):
        status = main([*map(str, words), "--json"])
        out, err = capsys.readouterr()
        return status, json.loads(out) if out else err.replace(f"mecgym: {NOTE}\n", "")

    return run


@pytest.fixture
def users_folder(tmp_path):
    """A researcher's project, whose own train.py and baselines/ must not get in mecgym's way."""
    (tmp_path / "baselines").mkdir()
    for file in ("train.py", "baselines/__init__.py"):
        (tmp_path / file).write_text("raise SystemExit('mecgym imported a module of the user')")
    return tmp_path
