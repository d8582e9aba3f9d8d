"""What placement's metrics mean."""

METRICS = {
    "served": "The requests that are served at the edge. Unit: requests.",
    "cloud_load": "The requests that go to the cloud, each with its service's weight. Unit: requests.",
    "migrated_gb": "The size of the replicas that are not in the previous placement. Unit: GB.",
    "storage_use": "The share of all stations' storage that is in use.",
    "cpu_use": "The share of all stations' CPU that is in use.",
    "uplink_use": "The share of all stations' uplink that is in use.",
    "downlink_use": "The share of all stations' downlink that is in use.",
}
