"""The folders of the Topo4Edge and Topo4EdgePlanning data sets, by Xiang, Elias, Martignon and Di Nitto."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ...networks.topologies import MAX_NODES, Network
from ...schema.errors import InputError
from ...schema.files import PathLike, read_text
from ..tables.numerals import BadNumberError, read_numbers


def read_rows(path: PathLike) -> list[tuple[int, list[float]]]:
    """The line number and the numbers of each line that is neither blank nor a # comment.

    Between semicolons a comma is part of a number; elsewhere it separates.
    """
    rows = []
    for line, text in enumerate(read_text(path).splitlines(), start=1):
        content = text.partition("#")[0]
        if words := re.findall(r'[^\s;"]+' if ";" in content else r'[^\s,"]+', content):
            try:
                numbers = [float(read_numbers([word])[0]) for word in words]
            except BadNumberError as error:
                raise InputError(f"{path}, line {line}: {error.cause}, got {error.cell[:40]!r}") from None
            if not all(0 <= number < np.inf for number in numbers):
                raise InputError(f"{path}, line {line}: must hold numbers that are not negative, got {text[:60]!r}")
            rows.append((line, numbers))
    return rows


def node_indices(path: PathLike, line: int, numbers: list[float], size: int, first: int = 1) -> list[int]:
    """Indices from 0, for nodes that a file numbers from `first`."""
    for number in numbers:
        if number != int(number) or not 0 <= number - first < size:
            limits = f"from {first} to {size + first - 1}"
            raise InputError(f"{path}, line {line}: a node must be a whole number {limits}, got {number:g}")
    return [int(number) - first for number in numbers]


def read_folder(folder: PathLike) -> Network:
    """graph.txt has one directed link a line: source, target, bandwidth. ingress.txt, if there, lists nodes."""
    path = Path(folder) / "graph.txt"
    links: dict[tuple[int, ...], float] = {}
    rows = read_rows(path)
    first = 0 if any(0 in numbers[:2] for _, numbers in rows) else 1
    for line, numbers in rows:
        if len(numbers) != 3:
            raise InputError(
                f"{path}, line {line}: a link needs a source, a target and a bandwidth, got {len(numbers)} numbers"
            )
        ends = tuple(node_indices(path, line, numbers[:2], MAX_NODES, first))
        if ends in links or ends[0] == ends[1]:
            raise InputError(f"{path}, line {line}: the link is a loop, or appears twice")
        links[ends] = numbers[2]
    if not links:
        raise InputError(f"{path}: the file has no links")
    source, target = np.array(sorted(links)).T.copy()
    size = int(max(source.max(), target.max())) + 1
    ingress = None
    if (listed := Path(folder) / "ingress.txt").exists():
        nodes = [
            node for line, numbers in read_rows(listed) for node in node_indices(listed, line, numbers, size, first)
        ]
        if not nodes:
            raise InputError(f"{listed}: the file lists no node; list the ingress nodes, or delete it")
        ingress = np.array(nodes)
    bandwidth = np.array([links[ends] for ends in sorted(links)])
    return Network(size, source, target, bandwidth, tuple(map(str, range(first, size + first))), ingress=ingress)
