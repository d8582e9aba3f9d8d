"""Write the generated parts of the pages in docs/ again: python -m manual.tables

A part lies between `<!-- generated: KIND ARGUMENT ... -->` and `<!-- end -->`. KIND is a key of `KINDS`.
"""

from __future__ import annotations

import ast
import inspect
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from mecgym.descriptions import Field, as_typed, fields_in, metrics_of, parameters_of, policies_of, presets_of
from mecgym.envs.teams import team_class
from mecgym.episodes.source import Source
from mecgym.policies.pretrained import shipped_with
from mecgym.problems import get_problem
from mecgym.registration import BUILT_IN, environment_ids
from mecgym.schema.files import read_json, write_text
from mecgym.schema.records import Nested, Rows, fields_of

from . import DOCS, ROOT
from .public import MODULES, names_of, summary_of
from .symbols import as_latex

PART = re.compile(r"(<!-- generated: (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)
_NEVER = -1e9  # a rule's threshold that no score falls below
_ARGUMENT = re.compile(r"^    (\w+): ((?:.|\n {8})*)", re.MULTILINE)
_EXTRAS = {"ray": "rllib", "tianshou": "tianshou", "torchrl": "torchrl", "minari": "minari", "torch_geometric": "pyg"}
_EXTRAS |= {"optuna": "tune"} | dict.fromkeys(("mecgym_train", "stable_baselines3", "torch"), "train")
_SQUASH = (
    "So that a feature means the same on a network of any size, most features compare one amount with another: "
    "squash(a, b) is a / (a + b), which lies between 0 and 1, and is 0.5 where the two are equal."
)
_USUAL_PRESETS = ("small", "default", "paper", "dynamic", "large")
_SHARED_POLICIES = ("local-search", "pretrained", "linear", "rule", "random")  # policies.md has these
_FOR_PICTURES = re.compile(r"for (messages and )?pictures")


def fields(name: str) -> str:
    problem = get_problem(name)
    return "\n\n".join(
        _table((f"Field of the {title}", "Symbol", "Unit", "Meaning"), _field_rows(record))
        for title, record in (("instance", problem.instance), ("plan", problem.plan))
    )


def _field_rows(record: type) -> Iterator[Sequence[str]]:
    """Tables that inherit a column from the same class share its row. Labels and positions have none."""
    paths: dict[Field, list[str]] = {}
    for path, field in _walk(record, ""):
        if not _FOR_PICTURES.search(field.meaning):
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


def metrics(name: str) -> str:
    rows = ((f"`{metric.name}`", metric.unit, metric.meaning) for metric in metrics_of(get_problem(name)))
    return _table(("Metric", "Unit", "Meaning"), rows)


def forms(name: str) -> str:
    """A problem's three environments."""
    step, flat, plan = (f"`{env_id}`" for env_id in environment_ids(name))
    page = "../reference/environments.md"
    rows = (
        (
            step,
            f"[step]({page}#the-step-environment)",
            "one of the candidates that are described below, with a mask",
            "algorithms that use masks, and your own networks",
        ),
        (
            flat,
            f"[flat]({page}#the-flat-environment)",
            "an index into a list of legal candidates, with no mask",
            "unmodified algorithms, such as PPO and DQN",
        ),
        (plan, f"[plan]({page}#the-plan-environment)", "a whole plan", "heuristics and solvers"),
    )
    table = _table(("Environment", "Form", "An action is", "Use it for"), rows)
    return f"{table}\n\nThe three have the same instances and the same objective. This page describes the step form."


def parameters(name: str) -> str:
    rows = (
        (f"`{parameter.name}`", as_typed(parameter.default) or "None", parameter.unit, parameter.meaning)
        for parameter in parameters_of(get_problem(name))
    )
    introduction = (
        "A parameter replaces its preset's value. Give it as a keyword in Python, or as `--set NAME=VALUE` in the "
        "shell. The [arguments that all environments take](../reference/environments.md#arguments) apply too."
    )
    return f"{introduction}\n\n{_table(('Parameter', 'In `default`', 'Unit', 'Meaning'), rows)}"


def presets(name: str) -> str:
    """The parameters in which the usual presets differ."""
    problem, rows = get_problem(name), []
    changes = presets_of(problem)
    usual = [preset for preset in _USUAL_PRESETS if preset in changes]
    for one in parameters_of(problem):
        values = [as_typed(changes[preset].get(one.name, one.default)) for preset in usual]
        if len(set(values)) > 1:
            rows.append((f"`{one.name}`" + (f", {one.unit}" if one.unit else ""), *values))
    return _table(("Parameter", *(f"`{preset}`" for preset in usual)), rows)


def features(name: str) -> str:
    kernel = get_problem(name).kernel
    candidate = {key: text for key, text in kernel.features.items() if key not in kernel.optional}
    context = {key: text for key, text in kernel.context.items() if key not in kernel.optional}
    introduction = (
        f"The observation is a `Dict`. Its `candidates` holds {len(candidate)} features for each action, its "
        f"`context` holds {len(context) + 1} numbers that describe the step as a whole, and its `action_mask` "
        "is 1 for each legal action. The features of an illegal action are 0."
    )
    blocks = [f"{introduction} {_SQUASH}", _observation(candidate, context)]
    if kernel.optional:
        blocks.append("The observation has the following only if you ask for them with `features=`.")
    for title, meanings in (("Optional candidate feature", kernel.features), ("Optional context", kernel.context)):
        if optional := {key: text for key, text in meanings.items() if key in kernel.optional}:
            blocks.append(_meanings(title, optional))
    return "\n\n".join(blocks)


def team_features(name: str) -> str:
    team = team_class(get_problem(name))
    return _observation(team.features, team.context)


def _observation(candidate: Mapping[str, str], context: Mapping[str, str]) -> str:
    context = {**context, "periods_left": "the share of the episode's periods that come after this one"}
    return "\n\n".join((_meanings("Candidate feature", candidate), _meanings("Context", context)))


def _meanings(title: str, meanings: Mapping[str, str]) -> str:
    """Neighbours that differ only in their first word, such as `cpu_left` and `link_left`, share a row."""

    def pattern(name: str) -> tuple[str, str]:
        first, _, rest = name.partition("_")
        return rest, re.sub(rf"\b{first}(?![a-z])", "X", meanings[name])

    rows = []
    for (rest, text), group in itertools.groupby(meanings, pattern):
        names = list(group)
        if rest and len(names) > 1:
            rows.append((f"`X_{rest}`, for X = " + ", ".join(f"`{one.partition('_')[0]}`" for one in names), text))
        else:
            rows += [(f"`{one}`", meanings[one]) for one in names]
    return _table((title, "Meaning"), rows)


def policies(name: str) -> str:
    problem, rows = get_problem(name), []
    for one in policies_of(problem):
        if one.name in _SHARED_POLICIES:
            continue
        options = (f"`{key}`" if value is None else f"`{key}={as_typed(value)}`" for key, value in one.options.items())
        optional = " `bench` runs it only if you name it." if one.name in problem.optional_planners else ""
        rows.append((f"`{one.name}`", one.method + optional, ", ".join(options)))
    table = _table(("Policy", "Method", "Options"), rows)
    return (
        f"{table}\n\n[Planners](../reference/planners.md#{name}) explains these methods and their options. The trained "
        "agent `pretrained` and the other [policies that every problem has](../reference/policies.md) run here too."
    )


def planners(name: str) -> str:
    """Their docstrings, each under its name, with the entries under Args as a list."""
    problem, blocks = get_problem(name), []
    for policy in policies_of(problem):
        if policy.name not in problem.planners or policy.name in _SHARED_POLICIES:
            continue
        prose, _, arguments = policy.details.partition("Args:\n")
        options = (f"- `{option}`: {' '.join(text.split())}" for option, text in _ARGUMENT.findall(arguments))
        blocks += [f"### `{policy.name}`", policy.method, prose.strip(), "\n".join(options)]
    return "\n\n".join(filter(None, blocks))


def rules() -> str:
    """Each problem's `rule` on the preset `default`."""
    rows = []
    for name in BUILT_IN:
        rule = read_json(shipped_with(get_problem(name), "rule").rules_file)["default"]
        score = " / ".join(f"`{rule[part]}`" for part in ("numerator", "denominator") if rule[part])
        last = {None: "the same", _NEVER: "the lowest of all"}.get(rule["last"], rule["last"])
        rows.append((name, score if rule["sign"] > 0 else f"− {score}", str(last)))
    return _table(("Problem", "A candidate's score", "The last action's score"), rows)


def arguments() -> str:
    described = _ARGUMENT.findall(inspect.getdoc(Source) or "")
    rows = [(name if name == "parameters" else f"`{name}`", " ".join(text.split())) for name, text in described]
    return _table(("Argument", "Meaning"), rows[1:])  # an environment's id gives the first, the problem


def modules() -> str:
    rows = ((f"`{one}`", summary_of(one), ", ".join(f"`{name}`" for name in names_of(one))) for one in MODULES)
    return _table(("Module", "Purpose", "Public names"), rows)


def environments() -> str:
    rows = []
    for name in BUILT_IN:
        step, flat, plan = (f"`{env_id}`" for env_id in environment_ids(name))
        rows.append((f"[{name}](../problems/{name}.md)", flat, step, plan))
    return _table(("Problem", "Flat environment", "Step environment", "Plan environment"), rows)


def graphs() -> str:
    rows = []
    for name in BUILT_IN:
        tables = (one for one in get_problem(name).described_graph().tables if one not in ("decision", "actions"))
        rows.append(
            (
                f"[{name}](../../mecgym/problems/{name.replace('-', '_')}/graph.py)",
                ", ".join(f"`{one}`" for one in tables),
            )
        )
    return _table(("Problem", "Other tables, explained in its `graph.py`"), rows)


def examples() -> str:
    rows = []
    for file in sorted((ROOT / "examples").glob("*.py")):
        source = file.read_text("utf-8")
        imported = re.findall(r"(?m)^\s*(?:from|import) (\w+)", source)
        extra = next((f"`{_EXTRAS[package]}`" for package in _EXTRAS if package in imported), "")
        summary = (ast.get_docstring(ast.parse(source)) or "").partition("\n")[0]
        rows.append((f"[{file.name}](../../examples/{file.name})", summary, extra))
    return _table(("Example", "Shows", "Extra"), rows)


def _table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [titles, ["---"] * len(titles), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


_OF_A_PROBLEM = (forms, fields, metrics, parameters, presets, features, team_features, policies, planners)
_OTHERS = (rules, arguments, modules, environments, graphs, examples)
KINDS: dict[str, Callable[..., str]] = {maker.__name__: maker for maker in (*_OF_A_PROBLEM, *_OTHERS)}


def refreshed(page: str) -> str:
    """A page's text with its generated parts as the code has them now."""

    def part(match: re.Match[str]) -> str:
        kind, *words = match[2].split()
        return f"{match[1]}\n{KINDS[kind](*words)}\n\n{match[3]}"

    return PART.sub(part, page)


if __name__ == "__main__":
    for file in sorted(DOCS.rglob("*.md")):
        if (new := refreshed(old := file.read_text("utf-8"))) != old:
            write_text(file, new)
