"""Execute docs/tutorial.ipynb in an empty folder, and store its outputs: python -m manual.tutorial"""

from __future__ import annotations

import tempfile

import nbformat
from nbclient import NotebookClient

from . import DOCS

if __name__ == "__main__":
    notebook = nbformat.read(DOCS / "tutorial.ipynb", as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, record_timing=False, coalesce_streams=True).execute(cwd=folder)
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            output.get("data", {}).pop("image/jpeg", None)  # a second copy of each picture
    nbformat.write(notebook, DOCS / "tutorial.ipynb")
