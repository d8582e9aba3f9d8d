"""The pages of the API reference, which mkdocstrings fills from the source."""

from __future__ import annotations

from .public import in_repository, names_of, summary_of

# Every table and instance inherits the same methods, which the pages of mecgym and mecgym.schema show once.
_WITHOUT_SHARED = """
    options:
      filters: ["!^(_.*|unchecked|replace|fit|from_json|to_json|extra|with_columns|load|save|nonempty|has_secrets)$"]"""
# Most of its names are type aliases, which their values explain.
_WITH_VALUES = """
    options:
      show_attribute_values: true"""


def reference_page(module: str) -> str:
    options = _WITHOUT_SHARED if module.startswith("mecgym.problems.") else _WITH_VALUES * (module == "mecgym.schema")
    entries = (f"::: {in_repository(module)}.{name}{options}" for name in names_of(module))
    return "\n\n".join([f"# {module}", summary_of(module), *entries]) + "\n"
