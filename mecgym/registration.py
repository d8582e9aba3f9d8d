"""The environments' ids. Registering imports no problem, so `import mecgym` stays quick."""

import gymnasium

TITLES = {
    "placement": "Placement",
    "profit": "Profit",
    "qoe": "QoE",
    "calendaring": "Calendaring",
    "slicing": "Slicing",
}


def register_environments() -> None:
    for problem, title in TITLES.items():
        gymnasium.register(
            f"mecgym/{title}-v0",
            entry_point="mecgym.envs:StepEnv",
            vector_entry_point="mecgym.envs:StepVectorEnv",
            kwargs={"problem": problem},
        )
        gymnasium.register(f"mecgym/{title}Plan-v0", entry_point="mecgym.envs:PlanEnv", kwargs={"problem": problem})
