import pytest
from support import run_example


@pytest.mark.parametrize(
    ("name", "arguments", "printed"),
    [
        ("sb3_ppo_dqn.py", [256], ["PPO", "DQN", "first-fit"]),
        ("sb3_maskable_ppo.py", [256, "spawn"], ["MaskablePPO"]),
        ("sb3_maskable_ppo.py", [256, "forkserver"], ["MaskablePPO"]),
        ("sb3_sac.py", [200], ["SAC"]),
        ("torch_ppo.py", [2048], ["PPO"]),
        ("own_generator.py", [], ["spr3"]),
    ],
)
def test_examples_run(users_folder, name, arguments, printed):
    returns = run_example(users_folder, name, *arguments)
    assert list(returns) == printed
    assert max(returns.values()) > 0


def test_the_example_heuristic_beats_greedy(users_folder):
    returns = run_example(users_folder, "own_heuristic.py")
    assert returns["lightest_first"] > returns["greedy"]
