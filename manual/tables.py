"""Write the generated parts of docs/*.md again: python -m manual.tables

A part lies between `<!-- generated: KIND ARGUMENT ... -->` and `<!-- end -->`. KIND is a key of `KINDS`.
"""

from __future__ import annotations

import ast
import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from mecgym.descriptions import Field, as_typed, fields_in, parameters_of, policies_of, presets_of
from mecgym.policies.rule import RULES
from mecgym.problems import get_problem
from mecgym.problems.qoe.team import Team
from mecgym.registration import TITLES, environment_ids
from mecgym.schema.files import read_json, write_text
from mecgym.schema.records import Nested, Rows, fields_of
from mecgym.source import Source

from . import DOCS, ROOT
from .public import MODULES, names_of, summary_of
from .symbols import as_latex

PART = re.compile(r"(<!-- generated: (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)
_ARGUMENT = re.compile(r"^    (\w+): ((?:.|\n {8})*)", re.MULTILINE)
_EXTRAS = {"ray": "rllib", "tianshou": "tianshou", "torchrl": "torchrl", "minari": "minari", "torch_geometric": "pyg"}
_EXTRAS |= dict.fromkeys(("mecgym_train", "stable_baselines3", "torch"), "train")
_SQUASH = "Here squash(a, b) is a / (a + b), which is 0.5 where the two are equal."


def fields(name: str) -> str:
    problem = get_problem(name)
    return "\n\n".join(
        _table((f"Field of the {title}", "Symbol", "Unit", "Meaning"), _field_rows(record))
        for title, record in (("instance", problem.instance), ("plan", problem.plan))
    )


def _field_rows(record: type) -> Iterator[Sequence[str]]:
    """Tables that inherit a column from the same class share its row."""
    paths: dict[Field, list[str]] = {}
    for path, field in _walk(record, ""):
        paths.setdefault(field, []).append(path)
    for field, named in paths.items():
        symbols = ", ".join(map(as_latex, field.symbol.split(", "))) if field.symbol else ""
        yield ", ".join(named), symbols, field.unit, field.meaning


def _walk(record: type, prefix: str) -> Iterator[tuple[str, Field]]:
    for field in fields_in(record):
        kind, _ = fields_of(record)[field.name]
        inner, path = getattr(kind, "kind", kind), prefix + field.name
        optional = " (optional)" if hasattr(record, field.name) else ""
        if not isinstance(inner, Nested) or optional or field.symbol:
            yield f"`{path}`{optional}", field
        if isinstance(inner, Nested):
            listed = inner is not kind or issubclass(inner.record, Rows)
            yield from _walk(inner.record, f"{path}[]." if listed else f"{path}.")


def parameters(name: str) -> str:
    rows = [(f"`{one.name}`", as_typed(one.default), one.unit, one.meaning) for one in parameters_of(get_problem(name))]
    return _table(("Parameter", "Default", "Unit", "Meaning"), rows)


def presets(name: str) -> str:
    problem = get_problem(name)
    changes = presets_of(problem)
    rows = [
        (f"`{one.name}`", *(as_typed(values.get(one.name, one.default)) for values in changes.values()))
        for one in parameters_of(problem)
        if any(one.name in values for values in changes.values())
    ]
    return _table(("Preset", *(f"`{preset}`" for preset in changes)), rows)


def features(name: str) -> str:
    kernel = get_problem(name).kernel
    return _observation(kernel.features, kernel.context)


def new_features(name: str, version: str) -> str:
    before, after = (one.kernel.features for one in get_problem(name).versions[int(version) - 1 : int(version) + 1])
    return _meanings("Candidate feature", {key: text for key, text in after.items() if key not in before})


def team_features() -> str:
    return _observation(Team.features, Team.context)


def _observation(candidate: Mapping[str, str], context: Mapping[str, str]) -> str:
    context = {**context, "periods_left": "the share of the episode's periods that come after this one"}
    return "\n\n".join((_SQUASH, _meanings("Candidate feature", candidate), _meanings("Context", context)))


def _meanings(title: str, meanings: Mapping[str, str]) -> str:
    return _table((title, "Meaning"), ((f"`{name}`", text) for name, text in meanings.items()))


def policies(name: str) -> str:
    problem, rows = get_problem(name), []
    for one in policies_of(problem):
        options = (f"`{key}`" if value is None else f"`{key}={as_typed(value)}`" for key, value in one.options.items())
        optional = " `bench` plays it only when you name it." if one.name in problem.optional_planners else ""
        rows.append((f"`{one.name}`", one.method + optional, ", ".join(options)))
    return _table(("Policy", "Method", "Options"), rows)


def planners(name: str) -> str:
    """Their docstrings, each under its name, with the entries under Args as a list."""
    entries = []
    for one in policies_of(get_problem(name)):
        if one.details:
            prose, _, options = one.details.partition("\n\nArgs:\n")
            entries += [f"#### {one.name}", prose.replace("\n\n", "\n", 1)]
            entries.append(
                "\n".join(f"- `{key}`: {' '.join(text.split())}" for key, text in _ARGUMENT.findall(options))
            )
    return "\n\n".join(filter(None, entries))


def rules() -> str:
    rows = []
    for problem, by_preset in sorted(read_json(RULES).items()):
        for preset, versions in by_preset.items():
            rule = max(versions, key=lambda one: one["validation_return"])
            score = "−" * (rule["sign"] < 0) + " / ".join(
                f"`{rule[part]}`" for part in ("numerator", "denominator") if rule[part]
            )
            version = f" (v{versions.index(rule)})" if len(versions) > 1 else ""
            rows.append((problem, f"`{preset}`{version}", score, as_typed(rule["last"]) or "as for the others"))
    return _table(("Problem", "Preset", "A candidate's score", "The last action's score"), rows)


def arguments() -> str:
    described = _ARGUMENT.findall(inspect.getdoc(Source) or "")
    rows = [(name if name == "parameters" else f"`{name}`", " ".join(text.split())) for name, text in described]
    return _table(("Argument", "Meaning"), rows[1:])  # an environment's id gives the first, the problem


def modules() -> str:
    rows = ((f"`{one}`", summary_of(one), ", ".join(f"`{name}`" for name in names_of(one))) for one in MODULES)
    return _table(("Module", "Purpose", "Public names"), rows)


def environments() -> str:
    rows = []
    for name in TITLES:
        *steps, flat, plan = (f"`{one}`" for one in environment_ids(name, len(get_problem(name).versions)))
        rows.append((f"[{name}]({name}.md)", flat, ", ".join(steps), plan))
    return _table(("Problem", "Flat environment", "Step environment", "Plan environment"), rows)


def graphs() -> str:
    rows = []
    for name in TITLES:
        tables = (one for one in get_problem(name).described_graph().tables if one not in ("decision", "actions"))
        rows.append((f"[{name}](../mecgym/problems/{name}/graph.py)", ", ".join(f"`{one}`" for one in tables)))
    return _table(("Problem", "Other tables, explained in its `graph.py`"), rows)


def examples() -> str:
    rows = []
    for file in sorted((ROOT / "examples").glob("*.py")):
        source = file.read_text("utf-8")
        imported = re.findall(r"(?m)^\s*(?:from|import) (\w+)", source)
        extra = next((f"`{_EXTRAS[package]}`" for package in _EXTRAS if package in imported), "")
        summary = (ast.get_docstring(ast.parse(source)) or "").partition("\n")[0]
        rows.append((f"[{file.name}](../examples/{file.name})", summary, extra))
    return _table(("Example", "Shows", "Extra"), rows)


def _table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [titles, ["---"] * len(titles), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


_OF_A_PROBLEM = (fields, parameters, presets, features, new_features, policies, planners)
_OTHERS = (team_features, rules, arguments, modules, environments, graphs, examples)
KINDS: dict[str, Callable[..., str]] = {maker.__name__: maker for maker in (*_OF_A_PROBLEM, *_OTHERS)}


def refreshed(page: str) -> str:
    """A page's text with its generated parts as the code has them now."""

    def part(match: re.Match[str]) -> str:
        kind, *words = match[2].split()
        return f"{match[1]}\n{KINDS[kind](*words)}\n\n{match[3]}"

    return PART.sub(part, page)


if __name__ == "__main__":
    for file in sorted(DOCS.glob("*.md")):
        if (new := refreshed(old := file.read_text("utf-8"))) != old:
            write_text(file, new)
