"""What the scripts that write docs pages share."""

from __future__ import annotations

import platform
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from mecgym.engine.threads import usable_cores
from mecgym.schema.files import write_text

DOCS = Path(__file__).parent.parent / "docs"


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"{usable_cores()} cores of an {model[1] if model else platform.machine()}, Python {platform.python_version()}"
    )


def table(rows: Sequence[Mapping[str, str]]) -> str:
    columns = list(dict.fromkeys(key for row in rows for key in row))
    lines = [columns, ["---"] * len(columns), *([row.get(key, "") for key in columns] for row in rows)]
    return "\n".join(f"| {' | '.join(cell.replace('|', '/') for cell in line)} |" for line in lines)


def write_page(name: str, *blocks: str) -> None:
    write_text(DOCS / name, "\n\n".join(block.strip() for block in blocks if block) + "\n")
