"""One judge: `evaluate` shares no code with the steps and the solvers."""

import ast

import pytest
from support import ROOT

from mecgym.registration import BUILT_IN

FILES = [file for package in ("mecgym", "baselines", "train") for file in (ROOT / package).rglob("*.py")]


@pytest.mark.parametrize("problem", [name.replace("-", "_") for name in BUILT_IN])
def test_no_step_or_solver_uses_a_part_of_evaluate(problem):
    """They may call `evaluate` itself, and share the data classes and the stated value of a failure."""
    model = ROOT / "mecgym" / "problems" / problem / "model.py"
    tree = ast.parse(model.read_text("utf-8"))
    defined = {
        node.name: {name.id for name in ast.walk(node) if isinstance(name, ast.Name)}
        for node in tree.body
        if isinstance(node, ast.FunctionDef) or (isinstance(node, ast.ClassDef) and node.name.startswith("_"))
    }
    parts = {"evaluate", "exceeding"}
    while more := {name for part in parts for name in defined.get(part, set()) & defined.keys()} - parts:
        parts |= more
    users = [file for file in FILES if file != model and {problem, "search"} & set(file.relative_to(ROOT).parts)]
    imports = (node for file in users for node in ast.walk(ast.parse(file.read_text("utf-8"))))
    imported = {
        alias.name
        for node in imports
        if isinstance(node, ast.ImportFrom) and (node.module or "").endswith(("model", "evaluation", "schema"))
        for alias in node.names
    }
    assert imported & parts - {"failure_objective"} == {"evaluate"}
