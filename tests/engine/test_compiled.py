"""The compiled building blocks, against NumPy."""

import errno
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit

from mecgym.engine.callbacks import Callback
from mecgym.engine.compiled import bound, compiled
from mecgym.engine.compiled.caching import source_digest
from mecgym.engine.features import share, squash
from mecgym.engine.llvm import arrays_at, call_at
from mecgym.engine.sorting import stable_order
from mecgym.engine.states import Small, States, put, record, state_of
from mecgym.problems.demand import draw_ranks, order_of_draws, zipf

numbers = st.floats(-1e6, 1e6).map(lambda number: round(number, 9)) | st.sampled_from([0.0, 1.0])


@njit(error_model="numpy")
def features(one, other):
    return squash(one, other), share(one, other)


@given(one=numbers, other=numbers)
def test_the_two_forms_of_a_feature(one, other):
    squashed = one / (one + max(other, 0)) if one > 0 else 0
    assert features(one, other) == (squashed, min(max(one / other, 0), 1) if other > 0 else 0)


@record
class Row:
    flag: bool
    count: Small
    amount: float


class State(NamedTuple):
    rows: np.ndarray
    flags: np.ndarray
    block: np.ndarray


@njit
def put_row(states, row, state):
    return put(states, row, state)


@njit
def copy_of(states, row):
    state = state_of(states, row)
    return state.rows.copy(), state.flags.copy(), state.block.copy()


@given(shapes=st.lists(st.tuples(*[st.integers(0, 5)] * 5), min_size=1, max_size=6))
def test_each_row_keeps_its_own_state_and_shapes(shapes):
    rng, states, latest = np.random.default_rng(0), None, {}
    for turn, (length, flags, *shape) in enumerate(shapes):
        rows = np.array([(True, row, rng.random()) for row in range(length)], Row)
        state = latest[turn % 2] = State(rows, rng.random(flags) < 0.5, rng.random(shape))
        states = states or States.like(state, 2)
        if not put_row(states, turn % 2, state):
            states = states.with_room_for(state)
            assert put_row(states, turn % 2, state)
        for row, state in latest.items():
            for found in (state_of(states, row), copy_of(states, row)):
                assert all(map(np.array_equal, found, state))


def test_a_state_of_other_types_is_refused():
    state = State(np.zeros(1, Row), np.zeros(1, bool), np.zeros((1, 1, 1)))
    with pytest.raises(TypeError, match="block must always be"):
        put_row(States.like(state, 1), 0, state._replace(block=np.zeros((1, 1, 1), int)))


@pytest.mark.parametrize(("count", "shape"), [(1, 0.8), (7, 0.0), (500, 0.8), (40, 30.0)])
def test_ranks_invert_the_distribution(count, shape):
    steps = zipf(count, shape).cumsum()
    draws = np.r_[np.random.default_rng(0).random(2000), 0.0, np.nextafter(1, 0), steps[steps < 1]]
    assert (draw_ranks(draws, zipf(count, shape)) == np.searchsorted(steps, draws, "right").clip(max=count - 1)).all()


@given(draws=st.lists(st.floats(0, 1, exclude_max=True) | st.sampled_from([0.5, np.nextafter(1, 0)])).map(np.array))
def test_draws_are_ordered_as_by_a_stable_sort(draws):
    assert order_of_draws(draws).tolist() == draws.argsort(kind="stable").tolist()


@given(keys=st.lists(numbers, max_size=70).map(lambda keys: np.array(keys, float)))
def test_the_compiled_sort_is_numpys(keys):
    assert stable_order(keys).tolist() == keys.argsort(kind="stable").tolist()


@pytest.mark.parametrize(
    ("edited", "matters"),
    [("own/parts/limits.py", True), ("own/parts/options.py", True), ("shared.py", True), ("own/viewer.py", False)],
)
def test_an_edit_to_whatever_is_imported_renames_the_cache(tmp_path, edited, matters):
    files = {
        "own/kernel.py": "from .parts import (\n    options,\n)",
        "own/parts/options.py": "from ...shared import SIZE\nfrom .limits import MOST",
        "own/parts/limits.py": "MOST = 1",
        "own/viewer.py": "from .kernel import options",
        "shared.py": "SIZE = 1",
    }
    digests = []
    for folder, change in (("before", ""), ("after", "\nMORE = 2")):
        for name, text in files.items():
            (path := tmp_path / folder / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text + change * (name == edited))
        digests.append(source_digest(tmp_path / folder / "own" / "kernel.py"))
    assert (digests[0] != digests[1]) == matters


@pytest.mark.parametrize("ending", ["nbc", "nbi"])
def test_a_damaged_cache_file_is_compiled_again(tmp_path, monkeypatch, ending):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    def loaded_from_the_cache():
        function = compiled(lambda number: number + 1, around=compiled)  # only mecgym's own code is cached
        assert function(1) == 2
        return bool(function.stats.cache_hits)

    assert [loaded_from_the_cache() for _ in range(2)] == [False, True]
    (file,) = tmp_path.rglob(f"*.{ending}")
    content = bytearray(file.read_bytes())
    content[len(content) // 4] ^= 1
    file.write_bytes(content)
    assert [loaded_from_the_cache() for _ in range(2)] == [False, True]


def test_a_full_disk_leaves_no_other_code_in_a_functions_place(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    def adding(amount):
        return compiled(lambda number: number + amount, around=compiled)

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert adding(1)(0) == 1
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    with monkeypatch.context() as disk:
        disk.setattr("numba.core.caching.IndexDataCacheFile._save_data", full)  # the small index still fits
        with pytest.warns(UserWarning, match="No space left"):
            assert adding(2)(0) == 2
    assert adding(2)(0) == 2
    assert (cached := adding(2))(0) == 2
    assert cached.stats.cache_hits


def test_a_callback_works_on_its_own_arrays_and_may_raise():
    @compiled
    def count_down(kinds, table):
        left, grid = arrays_at(kinds, table)
        if left[0] == 0:
            raise ValueError("nothing is left")
        left[0] -= 1
        return int(grid[left[0], 2])

    @njit
    def call(addresses):
        return call_at(addresses[0], addresses[1])

    grid = np.arange(6, dtype=np.float32).reshape(2, 3)
    callback = Callback(count_down, (np.array([2]), grid))
    assert [call(callback.addresses) for _ in range(2)] == [5, 2]
    with pytest.raises(ValueError, match="nothing is left"):
        call(callback.addresses)
    with pytest.raises(TypeError, match="must be contiguous"):
        Callback(count_down, (np.array([2]), grid.T))


def test_a_function_is_bound_anew_for_other_types():
    second = compiled(lambda arrays: arrays[0][1])
    numbers = np.arange(4)
    for array in (numbers, numbers[::2], numbers / 2, numbers.astype(np.int8)):
        assert bound(second, ((array,),))((array,)) == array[1]
