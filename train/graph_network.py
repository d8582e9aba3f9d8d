"""The reference agent on the raw state. It is built from the graph's description, and knows no problem."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import pad, softplus

from mecgym.schema.errors import InputError

from .networks import Whitening, random_weights


class Whitened(nn.Module):
    """A linear layer on inputs that it whitens as they are in the first minibatch. Without that, learning crawls."""

    def __init__(self, inputs: int, units: int, floor: float = 0.1, gain: float = 1.0) -> None:
        super().__init__()
        self.gain = gain
        self.whitening, self.bias = Whitening(inputs, floor), nn.Parameter(torch.zeros(units))
        self.weight = random_weights(max(inputs, 1), inputs, units)

    def forward(self, inputs: Tensor, real: Any = slice(None)) -> Tensor:
        if self.training and not self.whitening.fixed and torch.is_grad_enabled():
            self.whitening.measure(inputs[real].detach())
        weight = self.gain * self.whitening.matrix @ self.weight  # far less work than whitening the inputs
        return torch.addmm(self.bias - self.whitening.mean @ weight, inputs, weight)


def _quiet(inputs: int, units: int) -> Whitened:
    """For learned inputs. They drift from their first whitening, so the layer amplifies less and learns more slowly."""
    return Whitened(inputs, units, floor=0.3, gain=0.4)


def with_logarithms(columns: Tensor) -> Tensor:
    """Amounts and their logarithms, in which products and ratios are sums."""
    return torch.cat([2 * columns.clamp(-2, 2), columns.clamp(0, 1e10).add(0.003).log()], dim=1)


def later_sums(values: Tensor, groups: Tensor) -> Tensor:
    """For each row, the sum over the later rows of its group."""
    ordered, order = groups.sort(stable=True)
    totals = values.index_select(0, order).T.double().cumsum(dim=1)
    sums = totals.index_select(1, torch.searchsorted(ordered, ordered, right=True) - 1) - totals
    return torch.empty_like(values).index_copy_(0, order, sums.T.to(values.dtype))


class Sweep(nn.Module):
    """Each row hears from the rows that it links to, in the tables' order; and then from those that link to it.

    With `later`, a row of an ordered table also hears from the later rows that share a link, or its instance.
    What many rows say is the logarithm of a sum, which keeps counts and totals in reach at any size.
    """

    def __init__(self, tables: Mapping[str, Any], units: int, message: int, later: bool) -> None:
        super().__init__()
        self.tables, self.message = tables, message
        self.down, self.up, self.to_targets, self.to_earlier = (nn.ModuleDict() for _ in range(4))
        for name, table in tables.items():
            groups = (len(table.links) + 1) * (later and table.ordered)
            incoming = sum(target == name for other in tables.values() for target in other.links.values())
            if table.links:
                self.down[name] = _quiet((1 + len(table.links)) * units, units)
                self.to_targets[name] = nn.Linear(units, len(table.links) * message)
            if groups:
                self.to_earlier[name] = nn.ModuleList(
                    [nn.Linear(units, groups * message), _quiet(groups * message, units)]
                )
            if incoming:
                self.up[name] = _quiet(units + incoming * message, units)

    def forward(self, rows: dict[str, Tensor], links: dict[str, list[Tensor]], owners: dict[str, Tensor]) -> None:
        """A link to no row is the index after its table's last."""
        for name, table in self.tables.items():
            if table.links:
                heard = [
                    pad(rows[to], (0, 0, 0, 1)).index_select(0, index)
                    for to, index in zip(table.links.values(), links[name], strict=True)
                ]
                rows[name] = rows[name] + self.down[name](torch.cat([rows[name], *heard], dim=1)).relu()
            if name in self.to_earlier:
                say, hear = self.to_earlier[name].children()
                pairs = zip(
                    softplus(say(rows[name])).split(self.message, dim=1), [*links[name], owners[name]], strict=True
                )
                rows[name] = rows[name] + hear(torch.cat([later_sums(*pair) for pair in pairs], dim=1).add(0.1).log())
        sums: dict[str, list[Tensor]] = defaultdict(list)
        for name, table in reversed(list(self.tables.items())):
            if sums[name]:
                rows[name] = rows[name] + self.up[name](torch.cat([rows[name], *sums[name]], dim=1)).relu()
            if table.links:
                said = softplus(self.to_targets[name](rows[name])).split(self.message, dim=1)
                for to, index, part in zip(table.links.values(), links[name], said, strict=True):
                    total = part.new_zeros(len(rows[to]) + 1, self.message).index_add_(0, index, part)
                    sums[to].append(total[:-1].add(0.1).log())


class GraphNetwork(nn.Module):
    """The encoder passes messages among the fixed tables, once for each instance. The decoder scores each legal action
    from the rows that it and the decision link to: their encodings, and the columns that steps change."""

    observation = "graph"

    def __init__(self, observation_space: Any, units: int = 16, message: int = 8, hidden: int = 32) -> None:
        super().__init__()
        if not hasattr(observation_space, "tables"):
            raise InputError(f'{type(self).__name__} needs an environment with observation="{self.observation}"')
        self.tables = tables = observation_space.tables
        self.fixed = {name: table for name, table in tables.items() if table.columns or table.links}
        self.targets = [*tables["actions"].now_links.values(), *tables["decision"].now_links.values()]
        changing = [name for name in ("actions", "decision", *self.targets) if tables[name].now]
        self.inputs = {
            "actions_now_links",
            "decision_now_links",
            "candidates",
            "context",
            *(f"{name}_now" for name in changing),
        }
        """Of what a step changes, the keys that it reads. Training stores no others."""
        now = sum(len(tables[name].now) for name in changing)
        self.embed = nn.ModuleDict({name: Whitened(2 * len(one.columns), units) for name, one in self.fixed.items()})
        self.sweeps = nn.ModuleList(Sweep(self.fixed, units, message, later) for later in (False, True))
        self.from_rows = nn.ModuleList(_quiet(units, hidden) for _ in self.targets)
        self.from_now = Whitened(2 * now, hidden)
        self.second, self.pooled = nn.Linear(hidden, hidden), nn.Linear(hidden, hidden, bias=False)
        self.gate = nn.Linear(hidden, hidden)
        self.score, self.direct = nn.Parameter(torch.zeros(hidden)), nn.Parameter(torch.zeros(hidden))

    def encode(self, observation: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """For each link of the actions and the decision: what each row that it may name adds to the first layer."""
        sizes = dict(zip(self.tables, observation["sizes"].T[..., None], strict=True))
        instance = torch.arange(len(observation["sizes"]), device=observation["sizes"].device)[:, None]
        links: dict[str, list[Tensor]] = {}
        rows, owners, lengths = {}, {}, {name: max(int(size.max()), 1) for name, size in sizes.items()}
        for name, table in self.fixed.items():
            real = torch.arange(lengths[name], device=instance.device) < sizes[name]
            columns = observation[name][:, : lengths[name]] if table.columns else real[..., None][..., :0].float()
            rows[name] = self.embed[name](with_logarithms(columns.flatten(0, 1)), real.flatten())
            links[name], owners[name] = [], instance.where(real, -1).flatten()
            for place, to in enumerate(table.links.values()):
                index = observation[f"{name}_links"][:, : lengths[name], place].long()
                links[name].append((index + instance * lengths[to]).where(index >= 0, len(rows[to])).flatten())
        for sweep in self.sweeps:
            sweep(rows, links, owners)
        blocks = []  # each begins with a row of zeros, for the link to none
        for name, layer in zip(self.targets, self.from_rows, strict=True):
            padded = observation[name if self.tables[name].columns else f"{name}_links"].shape[1]
            blocks.append(pad(layer(rows[name]).unflatten(0, (len(instance), -1)), (0, 0, 1, padded - lengths[name])))
        firsts = torch.tensor([1] + [block.shape[1] for block in blocks[:-1]], device=instance.device).cumsum(0)
        return {"rows": torch.cat(blocks, dim=1), "firsts": firsts.expand(len(instance), -1)}

    def first_layer(self, observation: Mapping[str, Tensor], encoded: Any, step: Tensor, place: Tensor) -> Tensor:
        def of_actions(ending: str) -> list[Tensor]:
            own, common = observation[f"actions{ending}"].flatten(0, 1), observation[f"decision{ending}"].flatten(0, 1)
            return [own.index_select(0, place), common.index_select(0, step)]

        links, columns = torch.cat(of_actions("_now_links"), dim=1).long(), of_actions("_now")
        for column, name in enumerate(self.targets):
            if self.tables[name].now:
                table, index = observation[f"{name}_now"], links[:, column]
                linked = table.flatten(0, 1).index_select(0, step * table.shape[1] + index.clamp(min=0))
                columns.append(linked * (index >= 0)[:, None])
        first = observation["instance"].index_select(0, step) * encoded["rows"].shape[1]
        index = (links + encoded["firsts"][0] + first[:, None]).T.flatten()
        heard = encoded["rows"].flatten(0, 1).index_select(0, index).view(len(self.targets), len(step), -1).sum(dim=0)
        summed: Tensor = heard + self.from_now(with_logarithms(torch.cat(columns, dim=1)))
        return summed

    def forward(self, observation: Mapping[str, Tensor], encoded: Any = None) -> Tensor:
        """Only the legal actions go through the layers. The second also sees their mean, and multiplies two
        terms, as a price does an amount. All scores are 0 at first."""
        mask = observation["action_mask"]
        place = mask.flatten().nonzero()[:, 0]
        step = place // mask.shape[1]
        first = self.first_layer(observation, encoded or self.encode(observation), step, place)
        hidden = first.relu()
        mean = hidden.new_zeros(len(mask), hidden.shape[1]).index_add_(0, step, hidden) / mask.sum(dim=1, keepdim=True)
        second = (self.second(hidden) + self.pooled(mean).index_select(0, step)).relu_() * self.gate(first)
        scores = torch.addmv(first @ self.direct, second, self.score)
        return scores.new_zeros(mask.numel()).index_copy_(0, place, scores).view(mask.shape)


class GraphAndFeatures(GraphNetwork):
    """The same, and its first layer also sees mecgym's features."""

    observation = "both"

    def __init__(self, observation_space: Any, **sizes: int) -> None:
        super().__init__(observation_space, **sizes)
        width, candidates, context = (
            observation_space[key].shape[0] for key in ("action_mask", "candidates", "context")
        )
        self.from_features = Whitened(candidates // width + context, len(self.score), 0.05)

    def first_layer(self, observation: Mapping[str, Tensor], encoded: Any, step: Tensor, place: Tensor) -> Tensor:
        features = observation["candidates"].reshape(observation["action_mask"].numel(), -1).index_select(0, place)
        added: Tensor = self.from_features(torch.cat([features, observation["context"].index_select(0, step)], dim=1))
        return super().first_layer(observation, encoded, step, place) + added
