"""Graph observations as batches of PyTorch Geometric. It needs the `pyg` extra."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from mecgym.schema.errors import needs_extra

with needs_extra("pyg"):
    from torch_geometric.data import HeteroData

__all__ = ["to_pyg"]


def to_pyg(observation: Mapping[str, Any], observation_space: Any) -> Any:
    """One `HeteroData` for a batch of observations, from an environment or as a network gets them.

    Each table is a node type, without its padding. `x` has its fixed and then its changing columns, and `batch` each
    node's observation. Each link is an edge type (table, link, target), from a row to the one that it names.
    `data["actions"].mask` marks the legal actions.
    """
    arrays = {key: torch.as_tensor(value) for key, value in observation.items()}
    if arrays["action_mask"].ndim == 1:
        arrays = {key: value[None] for key, value in arrays.items()}

    def part(name: str, ending: str) -> Tensor:
        shared = "instance" in arrays and "_now" not in ending
        return arrays[name + ending][arrays["instance"]] if shared else arrays[name + ending]

    data, tables = HeteroData(), observation_space.tables
    sizes = dict(zip(tables, part("sizes", "").long().T, strict=True))
    for name, table in tables.items():
        parts = {ending: part(name, ending) for ending in table.parts()}
        padded = next(iter(parts.values())).shape[1]
        batch, row = (torch.arange(padded, device=sizes[name].device) < sizes[name][:, None]).nonzero().T
        columns = [parts[ending][batch, row] for ending in ("", "_now") if ending in parts]
        data[name].x, data[name].batch = torch.cat([batch.new_zeros(len(batch), 0).float(), *columns], dim=1), batch
        for ending in (ending for ending in ("_links", "_now_links") if ending in parts):
            for (link, target), index in zip(
                table.parts()[ending].items(), parts[ending][batch, row].long().T, strict=True
            ):
                source, first = (index >= 0).nonzero()[:, 0], sizes[target].cumsum(0) - sizes[target]
                data[name, link, target].edge_index = torch.stack([source, (index + first[batch])[source]])
    data["actions"].mask = arrays["action_mask"].flatten() > 0
    return data
