"""The kernel's state, and the meaning of the columns in its tables."""

from __future__ import annotations

from typing import NamedTuple

from ...core.arrays import Bools, Floats, Ints

# `cursor`: the demand on offer, the number of demands, the number of flows so far, the cloud's row, the current
# service's place in `library`, and the number of services in it.
NOW, DEMANDS, FLOWS, CLOUD_ROW, TURN, TURNS = range(6)
# `library`: the GB of this and all earlier services, and this one's revenue for each GB at the mean station.
FILLED, DENSITY = range(2)
# `terms`. UNPAID is the cloud's storage until the first step; REST is the rate of the demand that is still on offer.
# HEADROOM_PAID is the money that the steps so far have paid for headroom.
FAIRNESS, FETCH_PRICE, UNPAID, REST, LARGEST_DATA, HEADROOM_PAID = range(6)
# `demand` and `flow`; only `flow` has a route.
STATION, SERVICE, ROUTE = range(3)
# `service`
SIZE, CYCLES, DATA, MAX_DELAY, REVENUE = range(5)
# `server`: capacities, what is left of them, prices, and the station's own demand from the current one on.
STORAGE, CPU, BANDWIDTH, STORAGE_LEFT, CPU_LEFT, BANDWIDTH_LEFT, STORAGE_PRICE, CPU_PRICE = range(8)
DEMANDS_TO_COME, REVENUE_TO_COME, CPU_TO_COME = range(8, 11)
# `replica`: Λ; the headroom that is set aside, and that is paid for; the later demand that could use this server
# and has no replica in reach; and this station's own part in that.
LOAD, RESERVED, PAID, STRANDED, WAITING = range(5)
# `route`. NEXT_IN is the next route to the same server, or -1.
SOURCE, SERVER, NEXT_IN = range(3)
# `link`. PEAK is the most traffic that the source could send, and LIMIT the most that the flows on it can bear.
CAPACITY, PROPAGATION, PRICE, PEAK, TRAFFIC, LIMIT = range(6)
# `offer`: the rate that fits, the profit, the link's new limit, and the replica's new RESERVED and PAID.
AMOUNT, GAIN, NEW_LIMIT, NEW_RESERVED, NEW_PAID = range(5)

CLASSES = 16
"""Of data size, in `data_to_come`."""


class State(NamedTuple):
    """One period in play. A *route* is a station with itself or with one of its links, numbered in that order."""

    cursor: Ints
    terms: Floats
    demand: Ints
    """In the order of play."""
    rate: Floats
    """By demand."""
    service: Floats
    library: Floats
    """The services that have demand, in the order of play."""
    horizon: Ints
    """For each station, the place in `library` at which its storage would run out if it stored all that is to come."""
    server: Floats
    """The stations, and then the cloud."""
    data_to_come: Floats
    """Station × class: the Mb/s, from the current demand on, of services in this or a lower class."""
    replica: Floats
    """By server, for the current service. Demands come service by service, so no other is needed."""
    cached: Bools
    """Service × station: it was there in the period before, and costs no fetch."""
    choices: Ints
    """Station × action: a route, or -1."""
    first_in: Ints
    """For each server, the first route to it."""
    route: Ints
    link: Floats
    """By route."""
    offer: Floats
    """By action, as `observe` found it."""
    flow: Ints
    flow_rate: Floats
