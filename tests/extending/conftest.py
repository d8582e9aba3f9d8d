import importlib
import shutil
import sys

import gymnasium
import pytest
from support import ROOT


@pytest.fixture
def example(tmp_path, monkeypatch):
    """examples/own_problem.py as a module in the user's folder. What the test registers is forgotten afterwards."""
    shutil.copy(ROOT / "examples" / "own_problem.py", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("mecgym.problems._registered", {})
    before = dict(gymnasium.registry)
    yield importlib.import_module("own_problem")
    sys.modules.pop("own_problem")
    gymnasium.registry.clear()
    gymnasium.registry.update(before)
