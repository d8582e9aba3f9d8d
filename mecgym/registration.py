"""The environments' ids. Registering imports no problem, so `import mecgym` stays quick."""

import gymnasium

TITLES = {
    "placement": "Placement",
    "profit": "Profit",
    "qoe": "QoE",
    "calendaring": "Calendaring",
    "slicing": "Slicing",
}


_LATEST = {"calendaring": 1}
"""The step environments' versions, where they are above 0."""


def step_ids(problem: str) -> list[str]:
    return [f"mecgym/{TITLES[problem]}-v{version}" for version in range(_LATEST.get(problem, 0) + 1)]


def register_environments() -> None:
    for problem, title in TITLES.items():
        for version, name in enumerate(step_ids(problem)):
            gymnasium.register(
                name,
                entry_point="mecgym.envs:StepEnv",
                vector_entry_point="mecgym.envs:StepVectorEnv",
                kwargs={"problem": problem, "version": version} if version else {"problem": problem},
            )
        gymnasium.register(f"mecgym/{title}Plan-v0", entry_point="mecgym.envs:PlanEnv", kwargs={"problem": problem})
