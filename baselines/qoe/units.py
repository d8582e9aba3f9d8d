"""Qoe's units: tasks, storage and cycles. The planners use bits, watts and seconds only in ratios."""

from __future__ import annotations

from ..units import Dimension, in_usual_units, typical

usual_units = in_usual_units(
    Dimension(
        lambda instance: typical(instance.demand.rate) * len(instance.demand) / len(instance.servers),
        4000.0,
        {"demand.rate": 1, "servers.backhaul": 1},
        objective=1,
    ),
    Dimension(lambda instance: typical(instance.services.storage), 6.0, {"servers.storage": 1, "services.storage": 1}),
    Dimension(
        lambda instance: typical(instance.users.cpu),
        1e9,
        dict.fromkeys(("servers.cpu", "users.cpu", "max_service_cpu", "task_types.cycles_per_bit"), 1)
        | {"users.energy_coefficient": -3},
        {"cpu": 1},
    ),
    # This is no unit, but a limit far above every server's CPU, which can be lowered without ever binding.
    Dimension(
        lambda instance: max(instance.max_service_cpu / instance.servers.cpu.max(), 10.0), 10.0, {"max_service_cpu": 1}
    ),
    series=("gain", "bound"),
)
