import pytest
from support import run_example


@pytest.mark.parametrize(
    ("name", "arguments", "printed"),
    [
        ("sb3_ppo_dqn.py", [256], ["PPO", "DQN", "first-fit"]),
        ("sb3_maskable_ppo.py", [256, "forkserver"], ["MaskablePPO", "first-fit"]),
        ("sb3_sac.py", [200], ["SAC"]),
        ("own_generator.py", [], ["spr3"]),
    ],
)
def test_examples_run(users_folder, name, arguments, printed):
    returns = run_example(users_folder, name, *arguments)
    assert list(returns) == printed
    assert max(returns.values()) > 0


@pytest.mark.parametrize("name", ["sb3_maskable_ppo.py", "torch_ppo.py", "own_network.py"])
def test_examples_learn_at_their_default_length(users_folder, name):
    learned, first_fit = run_example(users_folder, name).values()
    assert learned > 1.1 * first_fit


def test_the_example_heuristic_beats_greedy(users_folder):
    returns = run_example(users_folder, "own_heuristic.py")
    assert returns["lightest_first"] > returns["greedy"]
