"""What online placement's metrics mean."""

METRICS = {
    "served": "The requests that are served at the edge. Unit: requests.",
    "serving_rate": "The share of the requests that is served at the edge.",
    "cache_hit_ratio": "The share of the requests that is served by a station that stores the service already.",
    "earned": "The sum of weight × duration over the served requests.",
    "fetches": "The number of times that a station fetches a service.",
    "fetch_cost": "What these fetches cost.",
    "handovers": "The number of requests that are routed otherwise than the one that they continue.",
    "handover_cost": "What these handovers cost.",
}
