"""What MkDocs calls. It loads this file by its path, and finds the package because `make docs` runs it with -m."""

from __future__ import annotations

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

from manual import DOCS
from manual.equations import Equations
from manual.links import README, address_of, relinked, source_page
from manual.notebook import as_markdown
from manual.public import MODULES
from manual.reference import reference_page


def on_config(config: MkDocsConfig) -> None:
    config.markdown_extensions.append(Equations())
    assert config.nav is not None
    config.nav.append({"API reference": ["reference/api.md", *({module: f"api/{module}.md"} for module in MODULES)]})


def on_files(files: Files, config: MkDocsConfig) -> None:
    pages = {Path(str(file.abs_src_path)): file.content_string for file in files.documentation_pages()}
    pages[README] = README.read_text("utf-8")
    pages |= {file: as_markdown(file.read_text("utf-8")) for file in DOCS.glob("*.ipynb")}
    outside: set[Path] = set()
    texts = {address_of(file): relinked(text, file, outside) for file, text in pages.items()}
    texts |= {f"api/{module}.md": reference_page(module) for module in MODULES}
    for address, text in texts.items():
        if (file := files.get_file_from_path(address)) is None:
            files.append(File.generated(config, address, content=text))
        else:
            file.content_string = text
    for path in sorted(outside):
        unlisted = InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, address_of(path), content=source_page(path), inclusion=unlisted))
