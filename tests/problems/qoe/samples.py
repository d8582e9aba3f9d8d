"""A qoe instance small enough to work out by hand: one user at server 0, which may forward to server 1."""

from mecgym.problems.qoe import Instance, Plan


def instance_of(**changes):
    """A change to a table replaces only the columns that it names."""
    data = {
        "servers": {
            "cpu": [5e9, 5e9],
            "storage": [5, 5],
            "backhaul": [0, 2e6],
            "bandwidth": [1e6, 1e6],
            "neighbors": [[1], [0]],
            "name": ["North", "South"],
        },
        "services": {"storage": [3, 4]},
        "task_types": {"service": [0, 1], "bits": [1e6, 1e6], "cycles_per_bit": [2e3, 2e3], "energy_weight": [0.5] * 2},
        "users": {
            "server": [0],
            "cpu": [1e9],
            "max_power": [2],
            "energy_coefficient": [1e-27],
            "channel_gain": [3e-14],
        },
        "demand": {"user": [0, 0], "task_type": [0, 1], "rate": [10, 4]},
        "quotas": {"server": [0], "service": [1], "share": [0.25]},
        "max_service_cpu": 4e9,
        "noise_density": 1e-20,
    }
    return Instance(
        **data | {key: data.get(key, {}) | new if isinstance(new, dict) else new for key, new in changes.items()}
    )


def plan_of(**changes):
    data = {
        "placement": [[0], [1]],
        "cpu": [[4e9, 0], [0, 2e9]],
        "bandwidth_share": [1],
        "power": [1],
        "offload": [{"demand": 0, "server": 0, "probability": 1}, {"demand": 1, "server": 1, "probability": 0.5}],
    }
    return Plan(**data | changes)
