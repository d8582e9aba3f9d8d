"""Users are told when their NumPy makes other instances of the same seeds."""

import re
import warnings

import numpy as np
import pytest
from support import ROOT

import mecgym
from mecgym.engine.streams import StreamWarning, check_streams

SOURCES = [
    file for part in ("engine", "networks", "data", "problems") for file in (ROOT / "mecgym" / part).rglob("*.py")
]
METHODS = sorted({name for file in SOURCES for name in re.findall(r"\brng\.(\w+)\(", file.read_text("utf-8"))})


def test_this_numpy_draws_the_recorded_numbers():
    with warnings.catch_warnings(record=True, action="always") as caught:
        check_streams()
    assert caught == []


@pytest.mark.parametrize("change", ["order", "consumption"])
@pytest.mark.parametrize("name", METHODS)
def test_a_change_in_any_method_that_a_generator_calls_is_reported(name, change, monkeypatch):
    def method(rng, *arguments, **options):
        draws = getattr(np.random.Generator, name)(rng, *arguments, **options)
        if change == "order":
            return np.flip(draws)
        rng.bit_generator.random_raw()
        return draws

    changed = type("Changed", (np.random.Generator,), {name: method})
    monkeypatch.setattr(np.random, "default_rng", lambda seed: changed(np.random.PCG64(seed)))
    with pytest.warns(StreamWarning, match=rf"\b{name}\b.*other instances"):
        mecgym.generate("placement", "small")
