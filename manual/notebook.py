"""A notebook with its stored outputs as a Markdown page. Nothing is executed."""

from __future__ import annotations

import json
from collections.abc import Iterator
from html import escape
from typing import Any


def as_markdown(notebook: str) -> str:
    return "\n\n".join(block for cell in json.loads(notebook)["cells"] for block in _blocks(cell)) + "\n"


def _blocks(cell: dict[str, Any]) -> Iterator[str]:
    source = "".join(cell["source"])
    yield f"```python\n{source}\n```" if cell["cell_type"] == "code" else source
    for output in cell.get("outputs", ()):
        yield f'<div class="output">{_html(output)}</div>'


def _html(output: dict[str, Any]) -> str:
    forms = {kind: "".join(lines) for kind, lines in output.get("data", {"text/plain": output.get("text")}).items()}
    if "image/png" in forms:
        return f'<img alt="The picture that this cell draws" src="data:image/png;base64,{forms["image/png"].strip()}">'
    return forms.get("text/html") or f"<pre>{escape(forms['text/plain'])}</pre>"
