import numpy as np
import pytest

from mecgym.problems.calendaring import Instance


@pytest.fixture
def build():
    """Makes a small instance. Each column of a table may be given as one number for all its rows."""

    def table(count, **columns):
        return {name: np.broadcast_to(value, count).tolist() for name, value in columns.items()}

    def make(size, edges, *, nodes=None, links=None, slot_length=1, **requests):
        count = max(np.size(column) for column in requests.values())
        ends = {"source": [edge[0] for edge in edges], "target": [edge[1] for edge in edges]}
        usual = {"source": 0, "earliest": 0, "deadline": 6, "duration": 3, "rate": 5, "density": 1, "storage": 2}
        return Instance(
            slot_length=slot_length,
            nodes=table(size, **{"cpu": 10, "storage": 10, "cpu_price": 0.1, "storage_price": 0.2} | (nodes or {})),
            links=ends | table(len(edges), **{"bandwidth": 10, "price": 0.3} | (links or {})),
            requests=table(count, **usual | {"revenue": 100} | requests),
        )

    return make
