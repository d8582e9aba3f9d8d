"""What the scripts that write docs pages share."""

from __future__ import annotations

import csv
import platform
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from mecgym.engine.threads import usable_cores
from mecgym.schema.files import write_text

DOCS = Path(__file__).parent.parent / "docs"
RESULTS = DOCS / "results" / "index.md"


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


def fill(page: Path, name: str, *blocks: str) -> None:
    """Write what stands between the page's marks <!-- measured: NAME --> and <!-- end -->."""
    marks = re.compile(rf"(<!-- measured: {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    content = "\n\n".join(blocks)
    text, found = marks.subn(lambda mark: f"{mark[1]}\n{content}\n\n{mark[2]}", page.read_text("utf-8"))
    if found != 1:
        raise SystemExit(f"{page}: needs one mark <!-- measured: {name} -->")
    write_text(page, text)


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
