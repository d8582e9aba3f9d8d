"""What the scripts that write the manual's results pages share."""

from __future__ import annotations

import csv
import platform
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from mecgym.schema.files import write_text

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
RESULTS = DOCS / "results" / "index.md"
PERFORMANCE = DOCS / "results" / "performance.md"


def hardware() -> str:
    """The processor and Python's version. Virtual machines give many processors one name, but not one model number."""
    cpuinfo = Path("/proc/cpuinfo")
    facts = dict(re.findall(r"(?m)^(.*?)\s*: (.*)", cpuinfo.read_text())) if cpuinfo.exists() else {}
    processor = platform.machine()
    if "model name" in facts:
        processor = f"{facts['model name']} (family {facts['cpu family']}, model {facts['model']})"
    return f"{processor} with Python {platform.python_version()}"


def measured_on(machine: str | None = None) -> str:
    """The sentence under a table with times. By default it names this machine."""
    return f"Measured on one core of an {machine or hardware()}."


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
    text, count = marks.subn(lambda mark: f"{mark[1]}\n{content}\n\n{mark[2]}", page.read_text("utf-8"))
    if count != 1:
        raise SystemExit(f"{page}: needs one mark <!-- measured: {name} -->")
    write_text(page, text)


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
