"""The columns or attributes in which a file states the capacities of sites and nodes, and the delays of links."""

from .tables.columns import Role
from .tables.units import CLOCK_RATE, SIZE, SPEED, TIME

NODE_CAPACITIES = {
    "cpu": Role("cpu cpucapacity", dimension=CLOCK_RATE, needs_unit=True),
    "storage": Role("storage storagecapacity", dimension=SIZE, needs_unit=True),
}
SITE_CAPACITIES = NODE_CAPACITIES | {
    "uplink": Role("uplink", dimension=SPEED, needs_unit=True),
    "downlink": Role("downlink", dimension=SPEED, needs_unit=True),
}
DELAY = Role("delay latency propagation(delay)?", dimension=TIME, needs_unit=True)
"""One way."""
