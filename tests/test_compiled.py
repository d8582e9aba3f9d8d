"""The compiled building blocks, against NumPy."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit

from mecgym.core import compiled
from mecgym.core.demand import draw_ranks, order_of_draws, zipf
from mecgym.core.features import share, squash
from mecgym.core.lanes import lanes, load, some, spread, store, where
from mecgym.core.reseeding import pcg64_states
from mecgym.core.stacks import put, with_room

rows = st.lists(st.floats(-1e6, 1e6) | st.sampled_from([0.0, 1.0]), min_size=6, max_size=6).map(np.array)


def mixture(row, narrow):
    one, other = load(row, 1), lanes(row[0], 2, row[5], -0.5)
    total = (one + other) * (3 - one) / spread(7.0)
    total -= where((one < other) & (0.0 <= one) | (one == 1), one, 2.0)  # noqa: SIM300
    store(narrow, 2, total)
    return total[3], some(one > other), (one >= other)[1], load(narrow, 1)[2]


compiled_mixture = njit(mixture)


@njit(error_model="numpy")
def features(row, out):
    store(out[0], 0, squash(load(row, 0), load(row, 2)))
    store(out[1], 0, share(load(row, 0), row[5]))
    store(out[2], 0, min(load(row, 0), max(row[4], load(row, 1))))
    return squash(row[0], row[2]), share(row[0], row[5])


@given(row=rows)
def test_lanes_give_numpys_bits(row):
    ours, expected = np.zeros((2, 7), np.float32)
    assert compiled_mixture(row, ours) == mixture(row, expected)
    assert (ours == expected).all()


@given(row=rows)
def test_features_of_lanes_and_of_numbers(row):
    out, (*amounts, low, whole) = np.zeros((3, 4)), row.tolist()
    assert features(row, out) == (out[0, 0], out[1, 0])
    assert out.tolist() == [
        [one / (one + max(scale, 0)) if one > 0 else 0 for one, scale in zip(amounts, row[2:].tolist(), strict=True)],
        [min(max(one / whole, 0), 1) if whole > 0 else 0 for one in amounts],
        np.minimum(amounts, np.maximum(low, row[1:5])).tolist(),
    ]


class State(NamedTuple):
    line: np.ndarray
    block: np.ndarray


@njit
def put_row(stacks, row, state):
    return put(stacks, row, state)


@given(shapes=st.lists(st.tuples(*[st.integers(0, 3)] * 4), min_size=1, max_size=6))
def test_stacks_hold_each_state_padded_with_zeros(shapes):
    rng, stacks, latest = np.random.default_rng(0), None, {}
    for turn, (length, *shape) in enumerate(shapes):
        state = latest[turn % 2] = State(rng.integers(1, 9, length, np.int32), 1 + rng.random(shape))
        if stacks is None or not put_row(stacks, turn % 2, state):
            stacks = with_room(stacks, state, 2)
            assert put_row(stacks, turn % 2, state)
        for row, state in latest.items():
            for stack, array in zip(stacks, state, strict=True):
                assert (stack[(row, *map(slice, array.shape))] == array).all()
                assert np.count_nonzero(stack[row]) == array.size


@pytest.mark.parametrize(("count", "shape"), [(1, 0.8), (7, 0.0), (500, 0.8), (40, 30.0)])
def test_ranks_invert_the_distribution(count, shape):
    steps = zipf(count, shape).cumsum()
    draws = np.r_[np.random.default_rng(0).random(2000), 0.0, np.nextafter(1, 0), steps[steps < 1]]
    assert (draw_ranks(draws, zipf(count, shape)) == np.searchsorted(steps, draws, "right").clip(max=count - 1)).all()


@given(draws=st.lists(st.floats(0, 1, exclude_max=True) | st.sampled_from([0.5, np.nextafter(1, 0)])).map(np.array))
def test_draws_are_ordered_as_by_a_stable_sort(draws):
    assert order_of_draws(draws).tolist() == draws.argsort(kind="stable").tolist()


@given(seeds=st.lists(st.integers(0, 2**63 - 1)))
def test_seeds_give_numpys_states(seeds):
    seeds = [0, 2**32 - 1, 2**32, 2**63 - 1, *seeds]
    assert list(pcg64_states(seeds)) == [np.random.default_rng(seed).bit_generator.state for seed in seeds]


def test_an_edit_to_a_neighbouring_file_renames_the_cache(tmp_path):
    (tmp_path / "helper.py").write_text("SIZE = 1")
    before = compiled._digest.__wrapped__(tmp_path)
    (tmp_path / "helper.py").write_text("SIZE = 2")
    assert compiled._digest.__wrapped__(tmp_path) != before
