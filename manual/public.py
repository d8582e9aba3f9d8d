"""The public modules and their names, found without importing them."""

from __future__ import annotations

import ast

from . import ROOT

MODULES = (
    "mecgym",
    "mecgym.envs",
    "mecgym.envs.parallel",
    "mecgym.flat",
    "mecgym.wrappers",
    "mecgym.bench",
    "mecgym.suites",
    "mecgym.problems.placement",
    "mecgym.problems.profit",
    "mecgym.problems.qoe",
    "mecgym.problems.calendaring",
    "mecgym.problems.slicing",
    "mecgym.problems.online_placement",
    "mecgym.problems.online_offloading",
    "mecgym.policies.situation",
    "mecgym.schema",
    "mecgym.engine.compiled",
    "mecgym.testing",
    "mecgym_train",
    "mecgym_train.pyg",
)


def in_repository(module: str) -> str:
    """The module's dotted path from the repository's root, where mecgym_train is the folder train."""
    return module.removeprefix("mecgym_")


def summary_of(module: str) -> str:
    return " ".join((ast.get_docstring(_tree(module)) or "").split("\n\n")[0].split())


def names_of(module: str) -> list[str]:
    for node in _tree(module).body:
        match node:
            case ast.Assign(targets=[ast.Name(id="__all__")], value=names):
                return list(ast.literal_eval(names))
    raise ValueError(f"{module} has no __all__")


def _tree(module: str) -> ast.Module:
    path = ROOT.joinpath(*in_repository(module).split("."))
    return ast.parse((path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text("utf-8"))
