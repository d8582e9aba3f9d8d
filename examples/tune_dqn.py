"""Tune stable-baselines3's DQN with Optuna on the validation seeds, and evaluate the winner on the test seeds.

Usage: python tune_dqn.py [TRIALS [STEPS]]. It needs the `tune` extra. A second run skips what has finished.
"""

import sys
from pathlib import Path

import optuna

from mecgym.bench import compare
from mecgym_train import train

TRIALS = int(sys.argv[1]) if sys.argv[1:] else 20
STEPS = int(sys.argv[2]) if sys.argv[2:] else 20_000
FOLDER = Path("runs/tuning")


def train_dqn(name, hyperparameters, **arguments):
    # Without baselines, a run spends no time on the levels in its learning curve.
    settings = {"stock": hyperparameters, "baselines": [], "validations": 2}
    folder = FOLDER / name
    return train(
        "placement",
        preset="small",
        algorithm="dqn",
        steps=STEPS,
        settings=settings,
        out=folder,
        resume=True,
        **arguments,
    )


def hyperparameters_of(trial):
    units = trial.suggest_categorical("units", [32, 64, 128])
    return {
        "learning_rate": trial.suggest_float("learning_rate", 1e-4, 3e-3, log=True),
        "gamma": trial.suggest_float("gamma", 0.5, 0.99),
        "batch_size": trial.suggest_categorical("batch_size", [32, 64, 128]),
        "target_update_interval": trial.suggest_int("target_update_interval", 100, 10_000, log=True),
        "policy_kwargs": {"net_arch": [units, units]},
    }


def validation_return(trial):
    return train_dqn(f"trial-{trial.number}", hyperparameters_of(trial))["validation_return"]


study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=0))
study.optimize(validation_return, n_trials=TRIALS)
print("best hyperparameters:", study.best_params)

# The best trial was partly lucky. So its settings are trained again with other seeds, and judged on other instances.
tuned = train_dqn("tuned", hyperparameters_of(study.best_trial), seed=1, seeds=2)
untuned = train_dqn("untuned", {}, seed=1, seeds=2)
policies = {"tuned": tuned["agent"], "untuned": untuned["agent"], "rule": "rule"}
for result in compare("placement", policies, preset="small").results:
    print(result["policy"], result["mean_return"])
