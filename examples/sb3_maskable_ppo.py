"""Unmodified MaskablePPO on group-relative rewards, with its evaluation callback on a worker process."""

import sys

from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.callbacks import MaskableEvalCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

from mecgym.bench import compare
from mecgym_train import Cosine, SB3VecEnv, ScorerPolicy, VecGroupRelativeReward

if __name__ == "__main__":
    steps = int(sys.argv[1]) if sys.argv[1:] else 200_000
    env = VecGroupRelativeReward(SB3VecEnv("placement", 64, group_size=16, preset="small"))
    held_out = make_vec_env(
        "mecgym:mecgym/Placement-v0",  # "mecgym:" makes the worker import the package
        env_kwargs={"preset": "small", "split": "validation"},
        vec_env_cls=SubprocVecEnv,
        vec_env_kwargs={"start_method": sys.argv[2] if sys.argv[2:] else "spawn"},
    )
    evaluation = MaskableEvalCallback(held_out, n_eval_episodes=4, eval_freq=max(steps // 256, 100), verbose=0)
    # A rollout is one whole episode of 100 requests, and the group's mean takes the critic's place.
    settings = {"n_steps": 100, "batch_size": 1600, "n_epochs": 1, "gamma": 1, "gae_lambda": 1, "vf_coef": 0}
    model = MaskablePPO(ScorerPolicy, env, Cosine(0.01), seed=0, **settings).learn(steps, callback=evaluation)
    held_out.close()

    policies = {"MaskablePPO": model, "first-fit": "first-fit"}
    for result in compare("placement", policies, preset="small", episodes=20).results:
        print(result["policy"], result["mean_return"])
