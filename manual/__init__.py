"""What makes the manual: the tables in docs/, and the hooks with which MkDocs builds the site."""

from pathlib import Path

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
